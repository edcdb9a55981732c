/** What a view shows, without a browser. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { areaOf, type Members, openLayout, queryResult, snapshotImpl } from "../../core/kernel.js"
import { Table } from "../../stream/index.js"
import { ViewError } from "../errors.js"
import type { CellView } from "../model.js"
import { Presentation } from "./presentation.js"
import { settingAt } from "./settings.js"
import type { ViewImpl } from "./views.js"

const CHUNK_ROWS = 256

type AnyCellView = CellView<Record<string, unknown>>

export const attempt = <A>(step: () => A): Effect.Effect<A, ViewError> =>
  Effect.catchAllDefect(Effect.sync(step), (error) => (error instanceof ViewError ? error : Effect.die(error)))

/** As of the last commit or, inside a transaction, with its writes so far. */
export const present = (view: ViewImpl): Effect.Effect<Presentation, ViewError> =>
  Effect.gen(function* () {
    const settings = snapshotImpl(yield* Table.snapshot(view.settings))
    const { table } = settingAt(settings, {})
    const source = table === null ? undefined : snapshotImpl(yield* Table.snapshot(table))
    return yield* attempt(() => new Presentation(view.name, settings, source))
  })

export const cellView = (shown: Presentation, column: string, row: number): AnyCellView => ({
  column,
  row,
  value: shown.has(row) ? shown.valueAt(column, row) : null,
  height: shown.levels.heightOf(column, row),
  width: shown.levels.widthOf(column, row),
  classes: shown.levels.wordsOf("classes", column, row),
  topics: shown.levels.wordsOf("topics", column, row)
})

/** The rows of a selection in batches, each with the columns to look at. */
function* batchesOf(
  shown: Presentation,
  { members }: Members
): Generator<readonly [ReadonlyArray<string>, ReadonlyArray<number>]> {
  const layout = openLayout(queryResult, shown.columns, [])
  for (const member of members) {
    const { columns = shown.columns, first, last } = areaOf(member, layout, layout)
    if (first === last) yield [columns, shown.has(first) ? [first] : []]
    for (let position = 0; first < last && position < shown.size; position += CHUNK_ROWS) {
      yield [columns, shown.rowsFrom(position, CHUNK_ROWS).filter((row) => row >= first && row <= last)]
    }
  }
}

export const cellViews = (view: ViewImpl, selection: Members): Stream.Stream<AnyCellView, ViewError> =>
  Stream.flatMap(present(view), (shown) =>
    Stream.fromIteratorSucceed(batchesOf(shown, selection), 1).pipe(
      Stream.mapEffect(([columns, rows]) =>
        attempt(() => rows.flatMap((row) => columns.map((column) => cellView(shown, column, row))))
      ),
      Stream.mapConcatChunk((cells) => Chunk.unsafeFromArray(cells.filter(({ value }) => value !== null)))
    )
  )
