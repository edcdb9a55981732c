/** The bounded buffer between a table's commits and one subscriber's stream. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { Select } from "../../core/index.js"
import { type CommitImpl, historyOf, type Members } from "../../core/kernel.js"
import { OverflowError } from "../errors.js"
import type { Member } from "./audience.js"
import type { AnyFiber } from "./frame.js"
import { SubscriberMeters } from "./meters.js"
import type { TableImpl } from "./node.js"
import { requireCount } from "./options.js"

const DEFAULT_CAPACITY = 1024

export type Overflow = "wait" | "merge" | "fail"

export interface Options {
  readonly select?: Members | undefined
  readonly skipHistory?: boolean | undefined
  readonly capacity?: number | undefined
  readonly overflow?: Overflow | undefined
  readonly name?: string | undefined
  readonly resume?: string | undefined
  readonly acknowledge?: "pull" | "manual" | undefined
}

export class Subscriber {
  readonly selection: Members
  readonly name: string | undefined
  /** Set if it has nothing to hear of up to this version. */
  startsAfter: number | undefined = undefined
  share: Member["share"] = undefined
  /** No more commits will come. Those in the buffer can still be pulled. */
  ended = false
  /** Closed while the buffer is past its bound. */
  readonly room = Effect.unsafeMakeLatch(true)
  /** The full subscriptions that this one's consumer is waiting for, as a writer. */
  readonly heldUpBy: Array<Subscriber> = []

  private readonly capacity: number
  private readonly overflow: Overflow
  /** Open while a pull has something to return. */
  private readonly ready = Effect.unsafeMakeLatch(false)
  /** Kept apart, so that it neither counts against the capacity nor merges. */
  private history: ReadonlyArray<CommitImpl> = []
  private readonly meters: SubscriberMeters
  private buffer: Array<CommitImpl> = []
  private merged = false
  private failure: OverflowError | undefined = undefined

  constructor(
    private readonly table: TableImpl,
    /** The fiber that subscribed, until one pulls. */
    public opener: AnyFiber | undefined,
    { capacity = DEFAULT_CAPACITY, name, overflow = "wait", resume, select = Select.all, skipHistory = false }: Options
  ) {
    this.selection = select
    this.capacity = requireCount("capacity", capacity)
    this.overflow = overflow
    this.name = name ?? resume
    this.meters = new SubscriberMeters(table.meters.table, this.name)
    if (skipHistory) this.startsAfter = table.engine.version
    else this.history = [historyOf(table.published, table.engine.version, select)]
    // A closed table stays among the engine's until the commit that was open then has ended.
    if (table.engine.tables.has(table)) table.subscribers.add(this, table.published.layout)
    else this.ended = true
  }

  get isFull(): boolean {
    return !this.ended && this.buffer.length > this.capacity
  }

  get buffered(): number {
    return this.buffer.length
  }

  /** Puts commits from before it began in front of the rest. */
  replay(missed: ReadonlyArray<CommitImpl>): void {
    if (missed.length === 0) return
    this.history = missed
    this.startsAfter = undefined
  }

  /** Takes a commit. Returns false if its writer should now wait for room. */
  offer(commit: CommitImpl): boolean {
    const { buffer } = this
    if (buffer.length < this.capacity) {
      if (buffer.push(commit) === 1) this.ready.unsafeOpen()
    } else if (this.overflow === "merge") {
      buffer.push(buffer.pop()!.followedBy(commit))
      this.merged = true
    } else if (this.overflow === "fail") {
      this.failure = new OverflowError({ table: this.table.name, capacity: this.capacity, version: commit.version })
      this.end()
    } else {
      buffer.push(commit)
      this.room.unsafeClose()
    }
    this.meters.buffered(buffer.length)
    return !this.isFull
  }

  /** All that is waiting, as soon as there is anything. */
  readonly pull: Effect.Effect<Chunk.Chunk<CommitImpl>, Option.Option<OverflowError>> = Effect.suspend(() => {
    if (this.merged && this.buffer.at(-1)!.isEmpty) this.buffer.pop()
    const commits = this.history.length === 0 ? this.buffer : this.history.concat(this.buffer)
    this.buffer = []
    this.history = []
    this.meters.buffered(0)
    this.meters.pulled(commits.length)
    this.merged = false
    this.room.unsafeOpen()
    if (commits.length > 0) return Effect.succeed(Chunk.unsafeFromArray(commits))
    if (this.ended) return Effect.fail(Option.fromNullable(this.failure))
    this.ready.unsafeClose()
    return Effect.zipRight(this.ready.await, this.pull)
  })

  end(): void {
    this.ended = true
    this.table.subscribers.remove(this)
    this.ready.unsafeOpen()
    this.room.unsafeOpen()
  }

  /** Ends it for a consumer that is gone, and lets go of what that never pulled. */
  discard(): void {
    this.end()
    this.buffer = []
    this.history = []
    this.opener = undefined
    this.meters.buffered(0)
    this.merged = false
  }
}
