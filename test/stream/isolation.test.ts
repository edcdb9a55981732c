import { Effect, Schema } from "effect"
import { Recompute, Select, Table } from "tidetable"
import { expect } from "vitest"
import { collect, flow, rowsOf, settle } from "../support/harness.js"

const schema = Schema.Struct({ id: Schema.Int, tags: Schema.Array(Schema.String) })

flow("what one listener or subscriber does to a commit, no other sees", function* () {
  const table = yield* Table.make({ schema, key: "id" })
  const heard = []
  const spoil = ({ cells, rows }) => {
    heard.push([[...cells.at(-1).newValue], [...rows[0].newRow.tags]])
    cells.at(-1).newValue.push("b")
    rows[0].newRow.tags.push("c")
  }
  const streams = []
  for (const selection of [Select.all, Select.all, Select.column("tags"), Select.column("tags")]) {
    yield* Table.on(table, selection, (commit) => Effect.sync(() => spoil(commit)))
    streams.push(yield* Table.subscribe(table, { skipHistory: true, select: selection }))
  }
  yield* Table.upsert(table, [{ id: 1, tags: ["a"] }])
  yield* Table.close(table)
  for (const stream of streams) (yield* collect(stream)).forEach(spoil)
  expect(heard).toEqual(Array(8).fill([["a"], ["a"]]))
})

flow("a recomputation may change the row that it is given", function* () {
  const from = yield* Table.make({ schema, key: "id" })
  yield* Table.upsert(from, [{ id: 1, tags: ["a"] }])
  let calls = 0
  const compute = (row) => (++calls > 3 ? Effect.never : Effect.sync(() => ({ n: row.tags.push("b") })))
  const answers = yield* Recompute.rows({ from, compute })
  yield* settle
  expect([calls, yield* rowsOf(answers)]).toEqual([1, [{ id: 1, n: 2 }]])
})
