// Events, a little out of order, through totals and through windows that close, to a subscriber.
import { Effect, Schema, Stream } from "effect"
import { Aggregate, Dataflow, Pipe, Query, Snapshot, Table } from "../../dist/index.js"
import { BATCH, Looks, LOOKS, withStore } from "./looks.js"

const PATHS = Array.from({ length: 1000 }, (_, i) => `/page/${i}`)
const Hit = Schema.Struct({ at: Schema.Number, path: Schema.String, user: Schema.Int, status: Schema.Int })

/** A hundred a second, each from a new user. */
const hit = (n) => ({ at: (n - (n % 7) * 3) * 10, path: PATHS[n % PATHS.length], user: n, status: n % 10 ? 200 : 500 })

const open = (durable) =>
  Effect.gen(function* () {
    const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at", lateness: "30 seconds", durable })
    const totals = yield* Query.from(hits).pipe(
      Query.groupBy("path", { hits: Aggregate.count() }),
      Table.derive({ name: "totals" })
    )
    const windows = yield* Query.from(hits).pipe(
      Query.window("at", { size: "10 seconds" }),
      Query.groupBy(["windowStart", "status"], { hits: Aggregate.count(), users: Aggregate.countDistinct("user") }),
      Query.final,
      Table.derive({ name: "windows", keep: { rows: 100 } })
    )
    return { hits, totals, windows }
  })

/** Appends the events from one number up to another, and adds what it hears of closed windows to `seen`. */
const pass = ({ hits, totals, windows }, [from, to], seen, options, look) =>
  Effect.gen(function* () {
    const note = ({ newRow }) => Effect.sync(() => (seen.users += newRow.users))
    yield* Table.listen(windows, (commits) => Stream.tap(Pipe.rows(commits), note), options)
    for (let n = from; n < to;) {
      yield* Table.append(
        hits,
        Array.from({ length: BATCH }, () => hit(n++))
      )
      if (n % (seen.rows / LOOKS) === 0) look(n)
    }
    if (to < seen.rows) return
    yield* Table.advance(hits, "end")
    seen.hits = [...Snapshot.rows(yield* Table.snapshot(totals))].reduce((sum, row) => sum + row.hits, 0)
  })

const miscounts = ({ hits, rows, users }) => [
  ...(hits === rows ? [] : [`the totals have ${hits} events`]),
  ...(users === rows ? [] : [`the closed windows have ${users} events`])
]

const run = (program, layer) => program.pipe(Effect.scoped, Effect.provide(layer), Effect.runPromise)

export const soakEvents = async (rows) => {
  const [looks, seen] = [new Looks(), { rows, hits: 0, users: 0 }]
  const program = Effect.flatMap(open(false), (tables) => pass(tables, [0, rows], seen, {}, (n) => looks.take(n)))
  await run(program, Dataflow.layer)
  return [...looks.failures, ...miscounts(seen)]
}

/** It starts again after each look. */
export const soakDurableEvents = (rows) =>
  withStore(async (store, megabytes) => {
    const [looks, seen, step] = [new Looks(), { rows, hits: 0, users: 0 }, rows / LOOKS]
    for (let from = 0; from < rows; from += step) {
      const began = process.cpuUsage()
      const program = Effect.flatMap(open(true), (tables) => {
        // By the processor's time, which other work on the machine disturbs less. SQLite runs in this process.
        const { system, user } = process.cpuUsage(began)
        const startUp = (system + user) / 1000
        const look = (n) => looks.take(n, { database: megabytes(), "start-up": startUp })
        return pass(tables, [from, from + step], seen, { resume: "reader" }, look)
      })
      await run(program, store)
    }
    return [...looks.failures, ...miscounts(seen)]
  })
