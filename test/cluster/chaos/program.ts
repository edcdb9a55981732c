// The processes that the faults are done to: `program.ts runner URL LEASE_MILLIS`, or `program.ts feeder URL`.
// The feeder says "steps N" after each commit. On SIGUSR2 it ends its events, waits for the cluster, and says "finished".
import { NodeRuntime } from "@effect/platform-node"
import { PgClient } from "@effect/sql-pg"
import { Effect, Layer, Redacted, Schedule } from "effect"
import { Dataflow, Snapshot, Store, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { say } from "../../support/say.js"
import { Hit } from "../../support/clicks.js"
import { Account, accountChangesOf, Chaos, hitsOf, LATENESS } from "./pipeline.js"

const [role, url, lease] = process.argv.slice(2)

/** A commit that fails for want of the database has changed nothing. */
const patiently = Effect.retry({ while: ({ kind }) => kind === "Unavailable", schedule: Schedule.spaced(200) })

const feed = Effect.gen(function* () {
  let isToFinish = false
  process.on("SIGUSR2", () => void (isToFinish = true))
  const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at", lateness: LATENESS, durable: true })
  const accounts = yield* Table.make({ name: "accounts", schema: Account, key: "id", durable: true })
  const cluster = yield* Cluster.connect(Chaos)
  yield* cluster.feed("hits", hits)
  yield* cluster.feed("accounts", accounts)
  const ids = Array.from(Snapshot.rows(yield* Table.snapshot(accounts)), ({ id }) => id)
  for (let step = ids.reduce((a, b) => Math.max(a, b), -1) + 1; !isToFinish; step++) {
    const { remove, upsert } = accountChangesOf(step)
    const writes = [Table.append(hits, hitsOf(step)), Table.remove(accounts, remove), Table.upsert(accounts, upsert)]
    yield* patiently(Dataflow.transact(Effect.all(writes)))
    say(`steps ${step + 1}`)
    yield* Effect.sleep(250)
  }
  yield* patiently(Table.advance(hits, "end"))
  yield* cluster.settled
  say("finished")
})

const program =
  role === "runner"
    ? Layer.launch(Cluster.runner(Chaos, { lease: Number(lease) }))
    : Effect.provide(Effect.scoped(feed), Store.layerWith({ name: "feeder", standby: true }))

NodeRuntime.runMain(Effect.provide(program, PgClient.layer({ url: Redacted.make(url) })), { disablePrettyLogger: true })
