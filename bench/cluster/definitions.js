// The pipelines of the cluster's workloads. Each is run by clusters of several sizes, under other names.
import { PgClient } from "@effect/sql-pg"
import { Redacted, Schema } from "effect"
import { Cluster } from "../../dist/cluster/index.js"
import { Aggregate, Query } from "../../dist/index.js"

export const Hit = Schema.Struct({ at: Schema.Date, user: Schema.String, path: Schema.String, seconds: Schema.Number })
const Account = Schema.Struct({ user: Schema.String, plan: Schema.String, balance: Schema.Number })

const totals = { hits: Aggregate.count(), seconds: Aggregate.sum("seconds") }

/** It takes a millisecond of this process's own time, however busy the machine is. */
const slowly = (row) => {
  const spent = () => Object.values(process.cpuUsage()).reduce((user, system) => user + system)
  for (const end = spent() + 1000; spent() < end;);
  return row.seconds > 0
}

export const definitionOf = (name) =>
  Cluster.define({
    name,
    partitions: 16,
    inputs: {
      hits: Cluster.events({ schema: Hit, time: "at", by: "user" }),
      heavy: Cluster.events({ schema: Hit, by: "user" }),
      accounts: Cluster.table({ schema: Account, key: "user", by: "user" })
    },
    outputs: ({ accounts, heavy, hits }) => ({
      perUser: Query.from(hits).pipe(Query.groupBy("user", totals)),
      perPath: Query.from(hits).pipe(Query.groupBy("path", totals)),
      perMinute: Query.from(hits).pipe(
        Query.window("at", { size: "1 minute" }),
        Query.groupBy("windowStart", totals),
        Query.final
      ),
      perPlan: Query.from(accounts).pipe(Query.groupBy("plan", { hits: Aggregate.count() })),
      slow: Query.from(heavy).pipe(Query.where(slowly), Query.aggregate(totals))
    })
  })

export const databaseAt = (url) => PgClient.layer({ url: Redacted.make(url) })
