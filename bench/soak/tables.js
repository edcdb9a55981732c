// Changes with ever new keys, through a retained durable table, a join, a window and a slow subscriber.
import { Effect, Schema, Stream } from "effect"
import { Aggregate, Query, Table } from "../../dist/index.js"
import { BATCH, Looks, LOOKS, withStore } from "./looks.js"

const KEPT = 50_000

export const soakTables = (total) =>
  withStore(async (store, megabytes) => {
    const looks = new Looks()
    let heard = 0
    const program = Effect.gen(function* () {
      const schema = Schema.Struct({ id: Schema.String, gauge: Schema.Int, at: Schema.Date, level: Schema.Number })
      const readings = yield* Table.make({ name: "readings", schema, key: "id", durable: true, retain: { rows: KEPT } })
      const gauges = yield* Table.make({
        schema: Schema.Struct({ gauge: Schema.Int, coast: Schema.String }),
        key: "gauge"
      })
      yield* Table.append(
        gauges,
        Array.from({ length: 100 }, (_, gauge) => ({ gauge, coast: `coast ${gauge % 7}` }))
      )
      const windows = yield* Query.from(readings).pipe(
        Query.join(gauges, { on: { gauge: "gauge" } }),
        Query.window("at", { size: "1 minute" }),
        Query.groupBy(["windowStart", "coast"], { mean: Aggregate.mean("level"), highest: Aggregate.max("level") }),
        Table.derive
      )
      const slowly = (millis) =>
        Stream.tap((commit) =>
          Effect.delay(
            Effect.sync(() => (heard += commit.rows.length)),
            millis
          )
        )
      yield* Table.listen(readings, slowly(10), { resume: "slow", capacity: 8 })
      yield* Table.listen(windows, slowly(200), { overflow: "merge", capacity: 4 })
      for (let n = 0; n < total;) {
        const rows = Array.from({ length: BATCH }, () => ({
          id: `r${n}`,
          gauge: n % 100,
          at: new Date(n * 100),
          level: Math.sin(n++)
        }))
        yield* Table.append(readings, rows)
        if (n % (total / LOOKS) === 0) looks.take(n, { database: megabytes() })
      }
    })
    await program.pipe(Effect.scoped, Effect.provide(store), Effect.runPromise)
    return [...looks.failures, ...(heard >= 2 * total - KEPT ? [] : [`subscribers heard of only ${heard} changes`])]
  })
