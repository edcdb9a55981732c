/** Runners and clients in this process, over loopback and PostgreSQL. */
import { Effect, Fiber, Logger, LogLevel, Option, Schema } from "effect"
import { Query, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect, onTestFinished } from "vitest"
import { Account, clicks, Hit, hit, inOrder } from "../support/clicks.js"
import { eventually, liveFlow, range, rowsOf } from "../support/harness.js"
import { postgresServer, skipPostgres } from "../support/postgres.js"
import { site } from "../support/runners.js"

const accountsOf = ({ by = "user", columns = {}, ...options } = {}) =>
  Cluster.define({
    name: "accounts",
    partitions: 1,
    inputs: { accounts: Cluster.table({ schema: Schema.Struct({ ...Account.fields, ...columns }), key: "user", by }) },
    outputs: ({ accounts }) => ({ all: Query.from(accounts) }),
    ...options
  })

const ann = { user: "ann", plan: "free" }

/** Adds to a list the warnings and errors that an effect logs, also from the fibers that it leaves running. */
const warningTo = (list) => {
  const note = ({ logLevel, message }) => LogLevel.greaterThan(logLevel, LogLevel.Info) && list.push(String(message))
  return Effect.provide(Logger.replace(Logger.defaultLogger, Logger.make(note)))
}

const hasWarned = (list, pattern) => eventually(Effect.sync(() => list.some((line) => pattern.test(line))))

describe.skipIf(skipPostgres)("runners", () => {
  const server = postgresServer()

  // The driver warns only once in a process, so this test comes first.
  liveFlow("start and stop without a warning", function* () {
    const { connect, runner } = yield* site(server)
    const warnings = []
    const onWarning = ({ message }) => warnings.push(message)
    process.on("warning", onWarning)
    onTestFinished(() => void process.off("warning", onWarning))
    const life = Effect.gen(function* () {
      const stop = yield* runner(clicks(), { lease: "1 minute" })
      const cluster = yield* connect(clicks())
      yield* cluster.output("perPath")
      yield* stop
    })
    yield* warningTo(warnings)(Effect.scoped(life))
    expect(warnings).toEqual([])
  })

  liveFlow("share the partitions, and hand them over as they join and leave", function* () {
    const [{ connect, runner }, definition] = [yield* site(server), clicks()]
    const stopFirst = yield* runner(definition)
    const cluster = yield* connect(definition)
    const hits = yield* Table.events({ schema: Hit, time: "at" })
    yield* cluster.feed("hits", hits)
    const [perPath, closed, status] = [
      yield* cluster.output("perPath"),
      yield* cluster.output("closed"),
      yield* cluster.status
    ]
    const append = (from) =>
      Table.append(
        hits,
        range(150, (i) => hit(from + i, `user ${i % 10}`))
      )
    const runners = Effect.map(rowsOf(status), (rows) => new Set(rows.map(({ runner }) => runner)))

    yield* append(0)
    yield* cluster.settled
    yield* runner(definition)
    yield* eventually(Effect.map(runners, (all) => all.size === 2 && !all.has(null)))
    yield* append(150)
    yield* stopFirst
    yield* append(300)
    yield* cluster.settled
    expect(yield* rowsOf(perPath)).toEqual([{ path: "/", seconds: 450, users: 10 }])
    expect(inOrder(yield* rowsOf(closed))).toEqual(range(4, (i) => ({ windowStart: 100 * i, hits: 100 })))
    expect((yield* runners).size).toBe(1)
  })

  liveFlow("are refused, and change nothing, if their definition does not suit what is stored", function* () {
    const { connect, query, runner } = yield* site(server)
    yield* Effect.flatten(runner(accountsOf({ version: 2 })))
    const stored = yield* query("SELECT * FROM tidetable_clusters")
    const [version, note] = [3, Schema.String]
    for (const [options, text] of [
      [{ version: 2, outputs: ({ accounts }) => ({ other: Query.from(accounts) }) }, "set version: 3"],
      [{ version: 2, columns: { plan: Schema.Number } }, 'another definition of "accounts"'],
      [{ version: 1 }, "moved on to version 2"],
      [{ version, partitions: 2 }, "needs a new `name`"],
      [{ version, by: [] }, "was stored with the `by`"],
      [{ version, columns: { plan: Schema.Number } }, 'may have stored strings in its column "plan"'],
      [{ version, columns: { note } }, 'may be empty, unlike "note"']
    ]) {
      const error = yield* Effect.flip(runner(accountsOf(options)))
      expect(error).toMatchObject({ kind: "Mismatch", reason: expect.stringContaining(text) })
    }
    expect((yield* Effect.flip(connect(accountsOf({ partitions: 2 })))).kind).toBe("Mismatch")
    expect(yield* query("SELECT * FROM tidetable_clusters")).toEqual(stored)
  })

  liveFlow("give way to a higher version, and say what to do if the stored rows do not fit it", function* () {
    const { connect, runner } = yield* site(server)
    const warnings = []
    const start = (options) => warningTo(warnings)(runner(accountsOf(options)))
    yield* start({})
    const old = yield* connect(accountsOf())
    yield* old.write("accounts", { upsert: [ann] })

    yield* start({ version: 2, columns: { plan: Schema.String.pipe(Schema.maxLength(3)) } })
    yield* hasWarned(warnings, /no longer has version 1, so this runner leaves/)
    yield* hasWarned(warnings, /^Partition 0 .* is not open.* Start runners with a higher `version`.*"plan"/s)

    yield* start({ version: 3, columns: { plan: Schema.Union(Schema.String, Schema.Number) } })
    yield* old.write("accounts", { upsert: [{ user: "bob", plan: "paid" }] })
    expect(yield* old.lookup("all", "ann")).toEqual(Option.some(ann))
  })

  liveFlow("are waited for by a client; and once they have stopped, their cluster can be dropped", function* () {
    const { connect, drop, query, runner } = yield* site(server)
    const connecting = yield* Effect.fork(connect(accountsOf()))
    yield* Effect.sleep("300 millis")
    expect(yield* Fiber.poll(connecting)).toEqual(Option.none())
    const stop = yield* runner(accountsOf())
    const cluster = yield* Fiber.join(connecting)
    yield* cluster.write("accounts", { upsert: [ann] })
    expect((yield* Effect.flip(drop("accounts"))).message).toContain("Stop all its runners first")
    expect(yield* cluster.lookup("all", "ann")).toEqual(Option.some(ann))

    yield* Effect.all([stop, drop("accounts"), drop("accounts")])
    const tables = yield* query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    const rows = yield* Effect.forEach(tables, ({ tablename }) => query(`SELECT * FROM ${tablename}`))
    expect(tables).toHaveLength(5)
    expect(rows.flat().map(({ name, store }) => name ?? store)).toEqual(
      range(2, () => expect.stringContaining("keeps the format"))
    )

    const afresh = accountsOf({ partitions: 2 })
    yield* runner(afresh)
    const closed = yield* Effect.scoped(
      Effect.tap(connect(afresh), (own) =>
        Effect.map(Effect.flatMap(own.output("all"), rowsOf), (all) => expect(all).toEqual([]))
      )
    )
    expect((yield* Effect.flip(closed.lookup("all", "ann"))).message).toContain("has closed")
  })
})
