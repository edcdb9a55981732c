/** A small pipeline with an output of each kind, for the tests of clusters. */
import { Schema } from "effect"
import { Aggregate, Query } from "tidetable"
import { Cluster } from "tidetable/cluster"

export const Hit = Schema.Struct({
  at: Schema.Number,
  user: Schema.String,
  path: Schema.String,
  seconds: Schema.Number
})
export const Account = Schema.Struct({ user: Schema.String, plan: Schema.String })
export const Page = Schema.Struct({ path: Schema.String, team: Schema.String })

export const hit = (at, user = "ann", path = "/", seconds = 1) => ({ at, user, path, seconds })

export const clickOutputs = ({ accounts, hits, pages }) => ({
  all: Query.from(hits),
  perUser: Query.from(hits).pipe(Query.groupBy("user", { hits: Aggregate.count() })),
  perPath: Query.from(hits).pipe(
    Query.groupBy("path", { seconds: Aggregate.sum("seconds"), users: Aggregate.countDistinct("user") })
  ),
  perTeam: Query.from(hits).pipe(
    Query.enrich(pages, { on: { path: "path" } }),
    Query.groupBy("team", { hits: Aggregate.count() })
  ),
  perPlan: Query.from(accounts).pipe(Query.groupBy("plan", { users: Aggregate.count() })),
  closed: Query.from(hits).pipe(
    Query.window("at", { size: 100 }),
    Query.groupBy("windowStart", { hits: Aggregate.count() }),
    Query.final
  )
})

export const clicks = ({ feeders = undefined, ...options } = {}) =>
  Cluster.define({
    name: "clicks",
    partitions: 4,
    inputs: {
      hits: Cluster.events({ schema: Hit, time: "at", by: "user", feeders }),
      accounts: Cluster.table({ schema: Account, key: "user", by: "user" }),
      pages: Cluster.table({ schema: Page, key: "path" })
    },
    outputs: clickOutputs,
    ...options
  })

/** In an order that does not depend on the partitions. */
export const inOrder = (rows) =>
  rows.toSorted((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b), "en", { numeric: true }))
