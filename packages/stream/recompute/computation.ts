import * as Effect from "effect/Effect"
import { CommitImpl, type SnapshotImpl } from "../../core/kernel.js"
import type { TableImpl } from "../engine/table.js"
import type { When } from "../lifetime/triggers.js"
import type { AttemptOptions, runner } from "./attempts.js"

export interface Options extends AttemptOptions {
  readonly from?: Readonly<Record<string, TableImpl>> | undefined
  readonly when?: When<unknown, unknown> | undefined
  readonly compute: (snapshots: Readonly<Record<string, SnapshotImpl>>) => Effect.Effect<unknown, unknown, unknown>
  readonly skipUnchanged?: boolean | undefined
  readonly name?: string | undefined
}

/** A user's effect over some tables, and what those held when it last ran well. */
export class Computation {
  readonly inputs: ReadonlyArray<TableImpl>
  private lastGood: ReadonlyArray<SnapshotImpl> | undefined = undefined

  constructor(
    private readonly options: Options,
    private readonly attempting: ReturnType<typeof runner>
  ) {
    this.inputs = Object.values(options.from ?? {})
  }

  /** Whether the inputs differ from those of the last good run, or there has been none. */
  get isBehind(): boolean {
    const { inputs, lastGood } = this
    return (
      lastGood === undefined || inputs.some(({ published }, i) => !new CommitImpl(0, lastGood[i]!, published).isEmpty)
    )
  }

  get isWorthRunning(): boolean {
    return this.options.skipUnchanged === false || this.inputs.length === 0 || this.isBehind
  }

  /** One run. It counts as good once `deliver` has taken its result. Each attempt reads the inputs afresh. */
  run<A>(deliver: (result: unknown) => Effect.Effect<A, unknown>): Effect.Effect<A, unknown, unknown> {
    const attempt = Effect.suspend(() => {
      // In one step, so that no commit can come between two of them.
      const snapshots = this.inputs.map((input) => input.published)
      const named = Object.fromEntries(Object.keys(this.options.from ?? {}).map((name, i) => [name, snapshots[i]!]))
      return Effect.map(Effect.scoped(this.options.compute(named)), (result) => ({ result, snapshots }))
    })
    return Effect.flatMap(this.attempting(attempt), ({ result, snapshots }) =>
      Effect.tap(deliver(result), () => void (this.lastGood = snapshots))
    )
  }
}
