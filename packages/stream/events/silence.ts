/** How long each lane has been silent, by the monotonic side of the Clock. Time before this process is not silence. */
import * as Effect from "effect/Effect"
import type { Stopwatch } from "../../schedule/kernel.js"

export class Silence {
  private readonly lastHeard = new Map<string, number>()
  /** For each lane, how many writes or sources have rows for it now. */
  private readonly busy = new Map<string, number>()
  private readonly news = Effect.unsafeMakeLatch(false)
  private lastOfAny = 0

  constructor(readonly watch: Stopwatch) {}

  /** When any lane was last heard of. */
  get lastOfAll(): number {
    return this.busy.size > 0 ? this.watch.now() : this.lastOfAny
  }

  /** Waits until a lane is next heard of. */
  get awaitNews(): Effect.Effect<void> {
    return Effect.zipRight(this.news.close, this.news.await)
  }

  /** When a lane was last heard of, if it has been in this process. */
  lastOf(lane: string): number | undefined {
    return this.busy.has(lane) ? this.watch.now() : this.lastHeard.get(lane)
  }

  /** Says that a lane has rows to come. Returns what says that it has no more. */
  begin(lane: string): () => void {
    this.busy.set(lane, (this.busy.get(lane) ?? 0) + 1)
    return () => {
      const others = this.busy.get(lane)! - 1
      if (others === 0) this.busy.delete(lane)
      else this.busy.set(lane, others)
      this.lastOfAny = this.watch.now()
      this.lastHeard.set(lane, this.lastOfAny)
      this.news.unsafeOpen()
    }
  }

  /** A lane is not silent while its write waits, for the lock or for a subscriber. */
  during<A, E, R>(lane: string, work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.acquireUseRelease(
      Effect.sync(() => this.begin(lane)),
      () => work,
      (end) => Effect.sync(end)
    )
  }

  forget(lane: string): void {
    this.lastHeard.delete(lane)
  }
}
