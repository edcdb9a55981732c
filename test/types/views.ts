import { Effect, Schema, type Stream } from "effect"
import { Html, Snapshot, Table, View, type ViewError } from "tidetable"
import { expectTypeOf } from "vitest"

const Due = Schema.Struct({ ship: Schema.String, fee: Schema.Number })
type Due = typeof Due.Type

export const views = Effect.gen(function* () {
  const dues = yield* Table.make({ schema: Due, key: "ship" })
  const sheet = yield* Table.make()
  const view = yield* View.make(dues, {
    transformTable: Snapshot.sort("fee"),
    chart: { type: "bar", x: "ship", y: ["fee"] }
  })
  expectTypeOf(view).toEqualTypeOf<View.View<Due>>()

  yield* View.set(view, {}, { height: 1, width: 1, css: "", transformTable: Snapshot.filter((due) => due.fee > 0) })
  yield* View.set(view, { column: "fee" }, { width: 1, transform: (fee) => Html.element("b", {}, fee.toFixed(2)) })
  yield* view.pipe(View.set({ column: "ship" }, { transform: (ship, { row }) => ship.toUpperCase() + row }))
  yield* View.set(view, { row: 1 }, { height: null })
  yield* View.set(view, { column: "fee", row: 1 }, { height: 1, width: 1 })
  // @ts-expect-error a row has no width
  yield* View.set(view, { row: 1 }, { width: 1 })
  // @ts-expect-error nor beside its height
  yield* view.pipe(View.set({ row: 1 }, { height: 1, width: 1 }))
  // @ts-expect-error a column has no height
  yield* View.set(view, { column: "fee" }, { height: 1 })
  // @ts-expect-error nor can one be read
  void (yield* View.get(view, { column: "fee" })).height
  // @ts-expect-error a misspelt column
  yield* View.set(view, { column: "fees" }, { width: 1 })
  // @ts-expect-error a misspelt place
  yield* View.set(view, { colum: "fee" }, { width: 1 })
  // @ts-expect-error also beside a right one
  yield* View.set(view, { column: "fee", rows: 1 }, { width: 1 })
  // @ts-expect-error a place of any level has no width
  yield* View.set(view, { row: 1 } as View.Place<Due>, { width: 1 })
  yield* View.set(view, { column: "ship" }, { transform: (ship, { get, row }) => ship + get("fee", row)?.toFixed(2) })
  // @ts-expect-error a misspelt series
  yield* View.set(view, {}, { chart: { type: "line", y: ["fees"] } })
  // @ts-expect-error other rows
  yield* View.bind(view, sheet)

  const later = yield* View.make()
  yield* View.bind(later, dues)
  yield* View.bind(later, sheet)
  yield* View.set(later, { column: "any" }, { width: 1, transform: (value) => value ?? 0 })
  yield* View.bind(yield* View.make<Due>(), dues)

  yield* View.on(view, (change) =>
    change.setting === "width" && (change.newValue ?? 0) > 300
      ? View.set(view, change.place, { width: 300 })
      : Effect.void
  )
  expectTypeOf(View.changes(view)).toEqualTypeOf<Stream.Stream<View.Change<Due>>>()
  expectTypeOf(View.cells(view)).toEqualTypeOf<Stream.Stream<View.CellView<Due>, ViewError>>()
  void Snapshot.get(yield* View.snapshot(view), "fee", 0)
  yield* View.serve([view, later, dues, sheet], { port: 0 })
})
