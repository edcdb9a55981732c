/** Which transaction a fiber is in. Child fibers inherit it. */
import type * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import { Lock } from "./lock.js"

export type AnyFiber = Fiber.RuntimeFiber<unknown, unknown>

/** Counts a dataflow's abandoned frames. While its lock is free and there are none, no fiber is in a frame of it. */
export class AbandonedFrames {
  private count = 0

  get any(): boolean {
    return this.count > 0
  }

  add(growth: number): void {
    this.count += growth
  }
}

/** The body of a `transact`, or one call of a listener. */
export class Frame {
  /** `abandoned`: the frame around it failed while this one was still running, in another fiber. */
  state: "open" | "abandoned" | "ended" = "open"
  /** Held by a nested frame, so that its rollback can take back no sibling's write. */
  readonly lock = new Lock()
  private nested: Frame | undefined = undefined
  /** What the fiber was in before: a frame around this one, or one of another dataflow. */
  readonly previous: Frame | undefined

  constructor(
    readonly dataflow: { readonly abandonedFrames: AbandonedFrames },
    fiber: AnyFiber,
    outer: Frame | undefined
  ) {
    this.previous = liveFrame(fiber.getFiberRef(currentFrame))
    if (outer !== undefined) outer.nested = this
  }

  end(): void {
    if (this.state === "abandoned") this.dataflow.abandonedFrames.add(-1)
    this.state = "ended"
    this.lock.dissolve()
    for (let frame = this.nested; frame?.state === "open"; frame = frame.nested) {
      frame.state = "abandoned"
      this.dataflow.abandonedFrames.add(1)
      frame.lock.dissolve()
    }
    this.nested = undefined
  }
}

export const currentFrame = FiberRef.unsafeMake<Frame | undefined>(undefined, { join: (own) => own })

export const liveFrame = (start: Frame | undefined): Frame | undefined => {
  let frame = start
  while (frame?.state === "ended") frame = frame.previous
  return frame
}

/** The innermost frame of a dataflow that a fiber is in and that has not ended. */
export const frameOf = (fiber: AnyFiber, dataflow: object): Frame | undefined => {
  let frame = liveFrame(fiber.getFiberRef(currentFrame))
  while (frame !== undefined && frame.dataflow !== dataflow) frame = liveFrame(frame.previous)
  return frame
}
