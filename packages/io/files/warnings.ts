import * as Effect from "effect/Effect"

export type OnWarning = (warning: string) => Effect.Effect<unknown>

/** What was skipped or guessed. Each thing is said when it first happens, and counted up at the end. */
export class Warnings {
  private pending: Array<string> = []
  private readonly counts = new Map<string, number>()

  constructor(
    private readonly onWarning: OnWarning | undefined,
    private readonly path: string | undefined
  ) {}

  add(what: string, line?: number): void {
    const count = this.counts.get(what) ?? 0
    this.counts.set(what, count + 1)
    if (count === 0) this.pending.push(line === undefined ? what : `Line ${line}: ${what}`)
  }

  sumUp(): void {
    for (const [what, count] of this.counts) if (count > 1) this.pending.push(`${count} times in all: ${what}`)
    this.counts.clear()
  }

  readonly flush: Effect.Effect<void> = Effect.suspend(() => {
    const { onWarning, path, pending } = this
    if (pending.length === 0) return Effect.void
    this.pending = []
    const log = (warning: string): Effect.Effect<void> =>
      Effect.logWarning(path === undefined ? warning : `${path}: ${warning}`)
    return Effect.forEach(pending, (warning) => (onWarning ?? log)(warning), { discard: true })
  })
}

/** For a look at a sample, or a pass whose findings another one will report. */
export const unheard = (): Warnings => new Warnings(() => Effect.void, undefined)
