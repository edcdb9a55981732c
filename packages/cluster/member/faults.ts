/** The rows that a member's queries have left out, in one event table. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { type Commit, type Query, Select } from "../../core/index.js"
import { show } from "../../core/kernel.js"
import { type CommitError, type StoreError, Table, type TableError } from "../../stream/index.js"
import { type Engine, intakeOf, makeEvents, storableFault, codec, type TableImpl } from "../../stream/kernel.js"

export const FAULTS = "errors"

const WARN_EVERY = 60_000

const Fault = Schema.Struct({
  output: Schema.String,
  operator: Schema.String,
  message: Schema.String,
  input: Schema.Unknown
})

export class Faults {
  private warnedAt = -Infinity

  private constructor(readonly table: TableImpl) {}

  static make(engine: Engine): Effect.Effect<Faults, TableError | StoreError, Scope.Scope> {
    return Effect.map(
      makeEvents(engine, { name: FAULTS, schema: Fault, durable: engine.hasStore }),
      (table) => new Faults(table)
    )
  }

  /** Copies the faults of one of an output's tables. Those of rows that can change come again when the member moves. */
  follow(
    output: string,
    { errors }: Table.Skipping<unknown, unknown>
  ): Effect.Effect<unknown, CommitError, Scope.Scope> {
    const copy = ({ rows }: Commit.Commit<Query.RowFault, never>): Effect.Effect<void, CommitError> => {
      const faults = rows.flatMap((change) =>
        change._tag === "Delete" ? [] : [{ ...storableFault(codec, { ...change.newRow }), output }]
      )
      if (faults.length === 0) return Effect.void
      return Effect.zipRight(
        intakeOf(this.table)!.append("", () => faults),
        this.warn(faults[0]!)
      )
    }
    return Table.on(errors, Select.all, copy, { skipHistory: (errors as unknown as TableImpl).isFeed })
  }

  private warn({ message, operator, output }: Readonly<Record<string, unknown>>): Effect.Effect<void> {
    return Effect.clockWith((clock) => {
      const now = clock.unsafeCurrentTimeMillis()
      if (now - this.warnedAt < WARN_EVERY) return Effect.void
      this.warnedAt = now
      return Effect.logWarning(
        `Output ${show(output)} left out a row, as ${operator} threw: ${message}. See cluster.errors`
      )
    })
  }
}
