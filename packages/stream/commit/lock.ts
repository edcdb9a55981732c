import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"

/** Gives back the interruptibility that a fiber had before an uninterruptible region. */
export type Restore = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>

/**
 * A first-come, first-served lock that can be taken without a fiber step: a Semaphore's permit costs more than a whole
 * commit. It passes straight to the next in line, so a writer in a loop cannot starve the others.
 */
export class Lock {
  held = false
  private readonly line = new Set<Deferred.Deferred<void>>()

  tryTake(): boolean {
    return !this.held && (this.held = true)
  }

  /** Call it uninterruptibly. If the wait is interrupted, the lock is not held. */
  take(restore: Restore): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.tryTake()) return Effect.void
      const ticket = Deferred.unsafeMake<void>(FiberId.none)
      this.line.add(ticket)
      const leave = Effect.sync(() => void (this.line.delete(ticket) || this.release()))
      return Effect.onError(restore(Deferred.await(ticket)), () => leave)
    })
  }

  release(): void {
    this.held = this.line.size > 0
    if (!this.held) return
    const [next] = this.line
    this.line.delete(next!)
    Deferred.unsafeDone(next!, Exit.void)
  }

  /** Lets everyone through, to find that what the lock guarded is gone. */
  dissolve(): void {
    while (this.line.size > 0) this.release()
  }
}
