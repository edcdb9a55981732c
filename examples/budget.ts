// A spreadsheet in a program: a formula, a rule that fills a column in, and one that refuses.
import { NodeRuntime } from "@effect/platform-node"
import { Console, Effect } from "effect"
import { Dataflow, Select, Snapshot, Table, Value } from "tidetable"

const program = Effect.gen(function* () {
  const sheet = yield* Table.make({ name: "budget" })
  yield* Table.append(sheet, [
    { item: "Rent", units: 1, price: 900 },
    { item: "Coffee", units: 20, price: 3.5 },
    { item: "Train", units: 8, price: 12 }
  ])

  yield* Table.on(sheet, Select.range(["units", 0], ["price", 8]), ({ rows }) =>
    Effect.forEach(rows, (change) =>
      change._tag === "Delete"
        ? Effect.void
        : Effect.flatMap(Value.multiply(change.newRow.units ?? 0, change.newRow.price ?? 0), (cost) =>
            Table.set(sheet, "cost", change.row, cost)
          )
    )
  )
  yield* Table.set(sheet, "item", 9, "Total")
  yield* Table.formula(sheet, ["cost", 9], "sum", Select.column("cost"))
  yield* Table.on(
    sheet,
    Select.cell("cost", 9),
    ({ after }) => (Value.compare(Snapshot.get(after, "cost", 9), 1200) > 0 ? Effect.fail("Over 1,200") : Effect.void),
    { name: "limit" }
  )

  yield* Table.set(sheet, "units", 1, 30)
  yield* Table.set(sheet, "price", 0, 1100).pipe(Effect.catchTag("VetoError", (error) => Console.log(error.message)))
  yield* Console.log(Snapshot.format(yield* Table.snapshot(sheet)))
})

program.pipe(Effect.scoped, Effect.provide(Dataflow.layer), NodeRuntime.runMain)
