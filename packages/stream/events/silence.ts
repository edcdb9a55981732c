/** How long each lane has been silent, by the monotonic side of the Clock. Time before this process is not silence. */
import * as Effect from "effect/Effect"
import type { Stopwatch } from "../../schedule/kernel.js"

export class Silence {
  private readonly lastHeard = new Map<string, number>()
  /** For each lane, how many writes or sources have rows for it now. */
  private readonly busy = new Map<string, number>()
  private readonly news = Effect.unsafeMakeLatch(false)
  private readonly several = Effect.unsafeMakeLatch(false)
  private lastOfAny = 0

  constructor(readonly watch: Stopwatch) {}

  /** When any lane was last heard of. */
  get lastOfAll(): number {
    return this.busy.size > 0 ? this.watch.now() : this.lastOfAny
  }

  /** Waits for the table's next commit. */
  get awaitNews(): Effect.Effect<void> {
    return Effect.zipRight(this.news.close, this.news.await)
  }

  /** Waits for the next commit after which the table has several lanes. */
  get awaitSeveralLanes(): Effect.Effect<void> {
    return Effect.zipRight(this.several.close, this.several.await)
  }

  /** When a lane was last heard of, if it has been in this process. */
  lastOf(lane: string): number | undefined {
    return this.busy.has(lane) ? this.watch.now() : this.lastHeard.get(lane)
  }

  /** Says that a lane has rows to come. Returns what says that it has no more, or that it had none after all. */
  begin(lane: string): (hadRows?: boolean) => void {
    this.busy.set(lane, (this.busy.get(lane) ?? 0) + 1)
    return (hadRows = true) => {
      const others = this.busy.get(lane)! - 1
      if (others === 0) this.busy.delete(lane)
      else this.busy.set(lane, others)
      if (!hadRows) return
      this.lastOfAny = this.watch.now()
      this.lastHeard.set(lane, this.lastOfAny)
    }
  }

  /** A lane is not silent while its write waits, for the lock or for a subscriber. */
  during<A, E, R>(
    lanes: ReadonlyArray<string>,
    work: Effect.Effect<A, E, R>,
    hadRows = (): boolean => true
  ): Effect.Effect<A, E, R> {
    return Effect.acquireUseRelease(
      Effect.sync(() => lanes.map((lane) => this.begin(lane))),
      () => work,
      (ends) => Effect.sync(() => ends.forEach((end) => end(hadRows())))
    )
  }

  /** Notes a commit, after which the table has these lanes. Names that come and go must not pile up. */
  published(lanes: ReadonlyMap<string, unknown>): void {
    const { lastHeard } = this
    if (lastHeard.size > lanes.size + 1)
      for (const lane of lastHeard.keys()) if (!lanes.has(lane)) lastHeard.delete(lane)
    this.news.unsafeOpen()
    if (lanes.size > 1) this.several.unsafeOpen()
  }
}
