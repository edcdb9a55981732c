/** From a source into a snapshot, or into a live table. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { KeyError } from "../../core/index.js"
import {
  type AnySchema,
  astOf,
  columnList,
  Editor,
  isSnapshotError,
  openLayout,
  plainRows,
  schemaLayout,
  show,
  Store
} from "../../core/kernel.js"
import { type CommitError, Table } from "../../stream/index.js"
import { nodeOf, transact } from "../../stream/kernel.js"
import { CsvError } from "../errors.js"
import type { Source } from "../files/source.js"
import { openRows, orThrow, type RowOptions } from "./read/rows.js"
import { attempt } from "./read/session.js"

export interface LoadOptions extends RowOptions {
  readonly schema?: AnySchema
  readonly key?: string | ReadonlyArray<string>
}

export const load = <E, R>(source: Source<E, R>, options: LoadOptions): Effect.Effect<Store, E | CsvError, R> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { path } = source
      const { schema } = options
      const rows = yield* openRows(source, schema && astOf(schema), options)
      const checked = <A>(step: () => A, line?: number): A => {
        try {
          return step()
        } catch (error) {
          if (!isSnapshotError(error)) throw error
          const twice =
            error instanceof KeyError
              ? `An earlier row has the key ${show(error.key)} too. To keep the last, use Csv.ingest`
              : undefined
          throw new CsvError({ line, column: error.column, reason: twice ?? error.reason })
        }
      }
      const key = columnList(options.key)
      const editor = yield* attempt(path, () =>
        checked(
          () => new Editor(new Store(schema ? schemaLayout(schema, key) : openLayout(plainRows, rows.columns, key)))
        )
      )
      yield* Stream.runDrain(rows.results((result, line) => checked(() => editor.append(orThrow(result)), line)))
      return editor.finish()
    })
  )

/** A row of a table of rejects: one flaw of a bad record, with the record's fields as a JSON array. */
export const Reject = Schema.Struct({
  line: Schema.Int,
  row: Schema.Int,
  column: Schema.NullOr(Schema.String),
  text: Schema.NullOr(Schema.String),
  reason: Schema.String,
  record: Schema.String
})

export type Reject = typeof Reject.Type

const rejectsOf = ({ fields, flaws = [] }: CsvError): ReadonlyArray<Reject> =>
  flaws.map((flaw) => ({ ...flaw, record: JSON.stringify(fields) }))

export const ingest = <E, R>(
  table: Table.Table<object, unknown>,
  source: Source<E, R>,
  options: RowOptions & { readonly rejects?: Table.Table<Reject, unknown> }
): Effect.Effect<void, E | CsvError | CommitError, R> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { engine, published } = nodeOf(table)
      const { rejects } = options
      const rows = yield* openRows<object, E, R>(source, published.layout.contract.schema, options)
      const add = (good: Iterable<object>): Effect.Effect<void, CommitError> =>
        published.layout.key.length > 0 ? Table.upsert(table, good) : Table.append(table, good)
      if (rejects === undefined) return yield* Stream.runForEachChunk(rows.results(orThrow), add)
      yield* Stream.runForEachChunk(
        rows.results((result) => result),
        (chunk) => {
          const all = [...chunk]
          const bad = all.filter((result) => result instanceof CsvError)
          const good = add(all.filter((result) => !(result instanceof CsvError)))
          return bad.length === 0
            ? good
            : transact(engine, Effect.zipRight(good, Table.append(rejects, bad.flatMap(rejectsOf))))
        }
      )
    })
  )
