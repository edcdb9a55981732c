/** How far each producer's batches have got. It is written in the commit of each batch, so one that comes again counts once. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { schemaLayout, SnapshotImpl, writes } from "../../core/kernel.js"
import type { CommitError, StoreError, TableError } from "../../stream/index.js"
import { type Engine, fill, makeTable, type TableImpl } from "../../stream/kernel.js"

export const PRODUCERS = "producers"

/** Of those that end with their process, so many are remembered: the last that have sent anything. */
const MOST_PASSING = 1000

const layout = schemaLayout(
  Schema.Struct({ producer: Schema.String, next: Schema.Number, isDurable: Schema.Boolean, version: Schema.Number }),
  ["producer"]
)

const pruned = (snapshot: SnapshotImpl): SnapshotImpl => {
  if (snapshot.size <= MOST_PASSING) return snapshot
  const passing = [...snapshot.rows()]
    .filter((row) => !row["isDurable"])
    .sort((a, b) => Number(b["version"]) - Number(a["version"]))
  return writes.removeRows(
    snapshot,
    passing.slice(MOST_PASSING).map((row) => row["producer"])
  )
}

export class Producers {
  private constructor(private readonly table: TableImpl) {}

  static make(engine: Engine, durable: boolean): Effect.Effect<Producers, TableError | StoreError, Scope.Scope> {
    const made = makeTable(engine, { name: PRODUCERS, durable }, () => ({
      kind: "table",
      content: new SnapshotImpl(layout)
    }))
    return Effect.map(made, (table) => new Producers(table))
  }

  /** The first sequence number that has not come. Call it in a transaction. */
  nextOf(producer: string): number {
    const { current } = this.table
    const row = current.find(producer)
    return row === undefined ? 0 : (current.get("next", row) as number)
  }

  advance(producer: string, next: number, isDurable: boolean): Effect.Effect<void, CommitError> {
    return fill(this.table, (snapshot) => {
      const advanced = writes.upsertRows(snapshot, [{ producer, next, isDurable, version: this.table.engine.version }])
      return advanced.size > snapshot.size ? pruned(advanced) : advanced
    }) as Effect.Effect<void, CommitError>
  }
}
