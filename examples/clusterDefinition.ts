// The queries of flights.ts, in partitions. The runners and the client share this module.
import { PgClient } from "@effect/sql-pg"
import { Config, Schema } from "effect"
import { Aggregate, Query } from "tidetable"
import { Cluster } from "tidetable/cluster"

// The file's times have no zone. Read as UTC, their days are the same wherever this runs.
const Time = Schema.transform(Schema.String, Schema.Date, { decode: (text) => `${text} UTC`, encode: (text) => text })
export const Flight = Schema.Struct({ date: Time, origin: Schema.String, delay: Schema.Int })
export const Airport = Schema.Struct({ iata: Schema.String, state: Schema.String })
const totals = { flights: Aggregate.count(), totalDelay: Aggregate.sum("delay") }

export const Delays = Cluster.define({
  name: "flight delays example",
  partitions: 8,
  inputs: {
    // A flight goes to the partition that has its airport.
    flights: Cluster.events({ schema: Flight, time: "date", by: "origin" }),
    airports: Cluster.table({ schema: Airport, key: "iata", by: "iata" })
  },
  outputs: ({ airports, flights }) => ({
    byState: Query.from(flights).pipe(
      Query.enrich(airports, { on: { origin: "iata" } }),
      Query.groupBy("state", { ...totals, meanDelay: Aggregate.mean("delay") })
    ),
    byDay: Query.from(flights).pipe(
      Query.window("date", { size: "1 day" }),
      Query.groupBy("windowStart", totals),
      Query.final,
      Query.select(({ windowStart, ...sums }) => ({ day: windowStart.toISOString().slice(0, 10), ...sums }))
    )
  })
})

export const database = PgClient.layerConfig({ url: Config.redacted("DATABASE_URL") })
