// A log monitor to be killed: victim.ts PLACE CSV [STEP COUNT]. It kills itself after the nth step that starts with STEP,
// where a step is an SQL statement or a page.
import { NodeContext } from "@effect/platform-node"
import { Effect, Layer, Schema, Stream } from "effect"
import { Aggregate, Csv, Query, Snapshot, Store, Table } from "../../packages/index.js"
import { clientOf } from "../support/clients.js"
import { say as sayLine } from "../support/say.js"

const [place, path, step, count] = process.argv.slice(2)
let seen = 0
const done = (text) => text.startsWith(step) && ++seen === Number(count) && process.kill(process.pid, "SIGKILL")
const say = (message) => sayLine(JSON.stringify(message))

const page = Stream.tap(({ rows, version }) =>
  Effect.sync(() => {
    for (const { newRow } of rows) say({ page: newRow, version })
    if (rows.length > 0) done("page")
  })
)

const program = Effect.gen(function* () {
  const Hit = Schema.Struct({ at: Schema.Date, path: Schema.String, status: Schema.Int })
  const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at", lateness: "30 seconds", durable: true })
  const totals = yield* Query.from(hits).pipe(
    Query.groupBy("path", { hits: Aggregate.count() }),
    Table.derive({ name: "totals" })
  )
  const alerts = yield* Query.from(hits).pipe(
    Query.where((hit) => hit.status >= 500),
    Query.window("at", { size: "5 minutes" }),
    Query.groupBy("windowStart", { errors: Aggregate.count() }),
    Query.final,
    Query.where((window) => window.errors > 10),
    Table.derive({ name: "alerts" })
  )
  yield* Table.listen(alerts, page, { resume: "pager" })
  yield* Csv.ingest(hits, path, { follow: step !== undefined })
  yield* Table.advance(hits, "end")
  const rowsOf = (table) => Effect.map(Table.snapshot(table), (snapshot) => [...Snapshot.rows(snapshot)])
  const result = yield* Effect.all({ totals: rowsOf(totals), alerts: rowsOf(alerts), late: rowsOf(hits.late) })
  say({ result: { ...result, late: result.late.length } })
})

const client = clientOf(place, (text, run) => Effect.tap(run, () => done(text)))
await program.pipe(
  Effect.scoped,
  Effect.provide([Layer.provide(Store.layer, client), NodeContext.layer]),
  Effect.runPromise
)
