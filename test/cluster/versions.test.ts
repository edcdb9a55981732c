/** What a higher version keeps, makes again and drops. */
import { SqlClient } from "@effect/sql"
import { Effect, Layer, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect } from "vitest"
import { Account, Hit, hit } from "../support/clicks.js"
import { clientOf } from "../support/clients.js"
import { liveFlow, rowsOf } from "../support/harness.js"
import { Members } from "../support/members.js"
import { newFile } from "../support/stores.js"

const count = { n: Aggregate.count() }
const total = (input, figures = count) => Query.from(input).pipe(Query.aggregate(figures))
const windows = (hits, figures) =>
  Query.from(hits).pipe(Query.window("at", { size: 100 }), Query.groupBy("windowStart", figures), Query.final)

const first = Cluster.define({
  name: "clicks",
  partitions: 2,
  inputs: {
    hits: Cluster.events({ schema: Hit, time: "at", by: "user" }),
    accounts: Cluster.table({ schema: Account, key: "user", by: "user" }),
    spare: Cluster.table({ schema: Account, key: "user" })
  },
  outputs: ({ accounts, hits }) => ({
    kept: total(hits),
    keptWindows: windows(hits, count),
    changed: total(hits),
    changedWindows: windows(hits, count),
    ofTable: total(accounts),
    unused: windows(hits, count)
  })
})

const second = Cluster.define({
  name: "clicks",
  partitions: 2,
  version: 2,
  inputs: {
    hits: Cluster.events({
      schema: Schema.Struct({ ...Hit.fields, from: Schema.NullOr(Schema.String) }),
      time: "at",
      by: "user"
    }),
    accounts: Cluster.table({
      schema: Schema.Struct({ ...Account.fields, note: Schema.NullOr(Schema.String) }),
      key: "user",
      by: "user"
    })
  },
  outputs: ({ accounts, hits }) => ({
    kept: total(hits),
    keptWindows: windows(hits, count),
    changed: total(hits, { seconds: Aggregate.sum("seconds") }),
    changedWindows: windows(hits, { seconds: Aggregate.sum("seconds") }),
    ofTable: Query.from(accounts).pipe(Query.groupBy("plan", count))
  })
})

/** The old client feeds before and after the change, and the window from 100 has a row on either side of it. */
const upgraded = Effect.gen(function* () {
  const members = new Members(yield* Layer.build(clientOf(newFile())))
  const old = yield* members.start(first)
  const hits = yield* Table.events({ schema: Hit, time: "at" })
  yield* old.feed("hits", hits)
  yield* old.write("accounts", { upsert: [{ user: "ann", plan: "free" }] })
  yield* old.write("spare", { upsert: [{ user: "ann", plan: "free" }] })
  yield* Table.append(hits, [hit(1, "ann"), hit(110, "bob")])
  yield* old.settled
  const oldMirror = yield* old.output("keptWindows")
  const logs = Effect.provide(
    Effect.flatMap(SqlClient.SqlClient, (sql) => sql`SELECT name FROM tidetable_summaries`),
    members.sql
  ).pipe(Effect.map((rows) => rows.map(({ name }) => name).join()))
  const logsBefore = yield* logs

  const cluster = yield* members.start(second)
  yield* old.write("accounts", { upsert: [{ user: "bob", plan: "free" }] })
  yield* Table.append(hits, [hit(120, "ann", "/", 2), hit(210, "bob", "/", 4), hit(300, "cy", "/", 8)])
  yield* old.settled
  return { logs, logsBefore, old, oldMirror, rows: (name) => Effect.flatMap(cluster.output(name), rowsOf) }
})

describe("a higher version", () => {
  liveFlow("keeps unchanged outputs, and an old client goes on feeding and following them", function* () {
    const { oldMirror, rows } = yield* upgraded
    const closed = [1, 2, 1].map((n, i) => ({ windowStart: 100 * i, n }))
    expect(yield* rows("kept")).toEqual([{ n: 5 }])
    expect(yield* rows("keptWindows")).toEqual(closed)
    expect(yield* rowsOf(oldMirror)).toEqual(closed)
  })

  liveFlow(
    "rebuilds changed outputs over tables, and starts those over events afresh, with no partial window",
    function* () {
      const { rows } = yield* upgraded
      expect(yield* rows("ofTable")).toEqual([{ plan: "free", n: 2 }])
      expect(yield* rows("changed")).toEqual([{ seconds: 14 }])
      expect(yield* rows("changedWindows")).toEqual([{ windowStart: 200, seconds: 4 }])
    }
  )

  liveFlow("drops what it does not use, and tells an old client so", function* () {
    const { logs, logsBefore, old } = yield* upgraded
    for (const gone of [/unused/, /spare/, /changed\W+ of version 1/]) {
      expect(logsBefore).toMatch(gone)
      expect(yield* logs).not.toMatch(gone)
    }
    for (const call of [old.output("changed"), old.output("unused"), old.write("spare", { remove: ["ann"] })])
      expect(yield* Effect.flip(call)).toMatchObject({ kind: "Mismatch", reason: expect.stringContaining("version 2") })
  })
})
