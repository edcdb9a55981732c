import { Effect, Fiber, Option, Schema, Stream } from "effect"
import { Aggregate, Dataflow, Query, Snapshot, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect } from "vitest"
import { Account, clicks, Hit, hit, inOrder } from "../support/clicks.js"
import { flow, range, rowsOf, settle } from "../support/harness.js"

const sortedRows = (table) => Effect.map(rowsOf(table), inOrder)

const started = (options = {}, events = {}) =>
  Effect.gen(function* () {
    const cluster = yield* Cluster.local(clicks(options))
    const hits = yield* Table.events({ schema: Hit, time: "at", ...events })
    return { cluster, hits, feed: yield* cluster.feed("hits", hits, { feeder: options.feeders?.[0] }) }
  })

describe("a cluster's outputs", () => {
  flow("follow its events and its tables", function* () {
    const { cluster, hits } = yield* started()
    const [perUser, perPath, perTeam, perPlan] = yield* Effect.forEach(
      ["perUser", "perPath", "perTeam", "perPlan"],
      (name) => cluster.output(name)
    )
    yield* cluster.write("pages", { upsert: [{ path: "/pay", team: "billing" }] })
    yield* cluster.write("accounts", { upsert: ["ann", "bob", "cy"].map((user) => ({ user, plan: "free" })) })
    yield* cluster.write("accounts", { upsert: [{ user: "bob", plan: "paid" }], remove: ["cy"] })
    yield* Table.append(hits, [
      hit(1, "ann", "/", 0.1),
      hit(2, "bob", "/", 0.2),
      hit(3, "cy", "/", 0.3),
      hit(4, "ann", "/pay")
    ])
    yield* cluster.settled
    expect(yield* sortedRows(perUser)).toEqual([
      { user: "ann", hits: 2 },
      { user: "bob", hits: 1 },
      { user: "cy", hits: 1 }
    ])
    expect(yield* sortedRows(perPath)).toEqual([
      { path: "/", seconds: 0.6, users: 3 },
      { path: "/pay", seconds: 1, users: 1 }
    ])
    expect(yield* rowsOf(perTeam)).toEqual([{ team: "billing", hits: 1 }])
    expect(yield* sortedRows(perPlan)).toEqual([
      { plan: "free", users: 1 },
      { plan: "paid", users: 1 }
    ])
    expect(Snapshot.lookup(yield* Table.snapshot(perUser), "ann")).toEqual(Option.some({ user: "ann", hits: 2 }))
    expect((yield* Effect.flip(Table.upsert(perUser, [{ user: "x", hits: 1 }])))._tag).toBe("RowError")
  })

  flow("are looked up by key, wherever the row is", function* () {
    const { cluster, hits } = yield* started()
    yield* Table.append(hits, [...range(9, (i) => hit(i, `user ${i}`)), hit(100)])
    yield* cluster.settled
    for (const i of range(9))
      expect(yield* cluster.lookup("perUser", `user ${i}`)).toEqual(Option.some({ user: `user ${i}`, hits: 1 }))
    expect(yield* cluster.lookup("perUser", "nobody")).toEqual(Option.none())
    expect(yield* cluster.lookup("closed", 0)).toEqual(Option.some({ windowStart: 0, hits: 9 }))
    expect((yield* Effect.flip(cluster.lookup("all", 1))).message).toContain("has no key")
  })

  flow("give a mirror every event, though a commit has more than they keep", function* () {
    const { cluster, hits } = yield* started()
    const all = yield* cluster.output("all")
    const count = yield* Query.from(all).pipe(Query.aggregate({ n: Aggregate.count() }), Table.derive)
    yield* Table.append(
      hits,
      range(30_000, (i) => hit(i, "ann", "/".padEnd(60, "x")))
    )
    yield* cluster.settled
    expect(yield* rowsOf(count)).toEqual([{ n: 30_000 }])
    expect(Snapshot.size(yield* Table.snapshot(all))).toBe(1000)
    expect(yield* Table.watermark(all)).toEqual(Option.some(new Date(29_999)))
  })

  flow("leave out a row whose function throws, and say so", function* () {
    const risky = ({ hits }) => ({
      roots: Query.from(hits).pipe(Query.select(({ seconds }) => ({ big: BigInt(seconds) })))
    })
    const { cluster, hits } = yield* started({ outputs: risky })
    const [roots, errors] = [yield* cluster.output("roots"), yield* cluster.errors]
    yield* Table.append(hits, [hit(1, "ann", "/", 0.5), hit(2, "ann", "/", 2)])
    yield* cluster.settled
    expect(yield* rowsOf(roots)).toEqual([{ big: 2n }])
    expect(yield* rowsOf(errors)).toEqual([
      { output: "roots", operator: "select", message: expect.stringContaining("0.5"), input: hit(1, "ann", "/", 0.5) }
    ])
  })
})

describe("a cluster's watermark", () => {
  flow("reaches the partitions that get no rows, also when it moves without any", function* () {
    const { cluster, hits } = yield* started({}, { lateness: 10 })
    const closed = yield* cluster.output("closed")
    yield* Table.append(hits, [hit(5), hit(105), hit(99)])
    yield* cluster.settled
    expect(yield* rowsOf(closed)).toEqual([])
    const heard = yield* Effect.fork(Stream.runHead(yield* Table.subscribe(closed, { skipHistory: true })))
    yield* Table.advance(hits, 100)
    expect(Option.getOrThrow(yield* Fiber.join(heard)).rows.map(({ newRow }) => newRow)).toEqual([
      { windowStart: 0, hits: 2 }
    ])
    yield* Table.advance(hits, "end")
    yield* cluster.settled
    expect(yield* rowsOf(closed)).toHaveLength(2)
  })

  flow("waits for every feeder that is not retired, and sets aside what then comes behind it", function* () {
    const { cluster, hits } = yield* started({ feeders: ["east", "west"] })
    const [closed, late] = [yield* cluster.output("closed"), yield* cluster.late("hits")]
    yield* Table.append(hits, [hit(5), hit(250)])
    yield* cluster.settled
    expect(yield* rowsOf(closed)).toEqual([])
    yield* cluster.retire("hits", "west")
    yield* cluster.settled
    expect(yield* rowsOf(closed)).toEqual([{ windowStart: 0, hits: 1 }])

    const west = yield* Table.events({ schema: Hit, time: "at" })
    yield* cluster.feed("hits", west, { feeder: "west" })
    yield* Table.append(west, [hit(7, "bob"), hit(260, "bob")])
    yield* cluster.settled
    yield* Table.append(hits, [hit(900)])
    yield* cluster.settled
    expect(yield* rowsOf(late)).toEqual([{ feeder: "west", row: hit(7, "bob") }])
    expect(yield* Table.watermark(closed)).toEqual(Option.some(new Date(200)))
  })

  flow("is in the status of each partition, with its rows", function* () {
    const { cluster, hits } = yield* started()
    const status = yield* cluster.status
    yield* Table.append(
      hits,
      range(40, (i) => hit(i, `user ${i}`))
    )
    yield* cluster.settled
    const rows = yield* rowsOf(status)
    expect(rows.map(({ partition }) => partition)).toEqual([0, 1, 2, 3, "gatherer"])
    expect(rows.reduce((sum, { rows }) => sum + rows, 0)).toBe(40)
    expect(rows[0]).toMatchObject({ runner: "this process", lag: 0, watermark: new Date(39) })
  })
})

describe("feeding", () => {
  flow("breaks ties by feeder, and then by sequence", function* () {
    const outputs = ({ hits }) => ({
      first: Query.from(hits).pipe(Query.aggregate({ user: Aggregate.first("user", "at") }))
    })
    const { cluster, hits } = yield* started({ feeders: ["east", "west"], outputs })
    const west = yield* Table.events({ schema: Hit, time: "at" })
    yield* cluster.feed("hits", west, { feeder: "west" })
    yield* Table.append(west, [hit(1, "ann")])
    yield* cluster.settled
    yield* Table.append(hits, [hit(1, "zed"), hit(1, "bob"), hit(1, "cy")])
    yield* cluster.settled
    expect(yield* rowsOf(yield* cluster.output("first"))).toEqual([{ user: "zed" }])
  })

  flow("sends each event of a table once, though it is fed again", function* () {
    const { cluster, feed, hits } = yield* started()
    yield* Table.append(hits, [hit(1), hit(2)])
    yield* cluster.settled
    yield* Fiber.interrupt(feed)
    yield* Table.append(hits, [hit(3)])
    yield* cluster.feed("hits", hits)
    yield* cluster.settled
    expect(yield* cluster.lookup("perUser", "ann")).toEqual(Option.some({ user: "ann", hits: 3 }))
  })

  flow("forwards a table's inserts, updates, changed keys and deletes", function* () {
    const cluster = yield* Cluster.local(clicks({ outputs: ({ accounts }) => ({ copy: Query.from(accounts) }) }))
    const accounts = yield* Table.make({ schema: Account, key: "user" })
    yield* Table.upsert(
      accounts,
      range(6, (i) => ({ user: `user ${i}`, plan: "free" }))
    )
    yield* cluster.feed("accounts", accounts)
    yield* Table.remove(accounts, ["user 1"])
    yield* Dataflow.transact(
      Effect.all([Table.set(accounts, "user", 2, "user 1"), Table.set(accounts, "plan", 3, "paid")])
    )
    yield* cluster.settled
    expect(yield* sortedRows(yield* cluster.output("copy"))).toEqual(yield* sortedRows(accounts))
  })

  flow("sends nothing of a write with a row that does not fit", function* () {
    const { cluster } = yield* started()
    const write = (row) => Effect.flip(cluster.write("accounts", { upsert: [{ user: "ann", plan: "free" }, row] }))
    expect(yield* write({ user: "bob", plan: 3 })).toMatchObject({
      _tag: "RowError",
      table: "accounts",
      row: 1,
      column: "plan"
    })
    expect((yield* write({ user: "bob", plan: "x".repeat(1e6) })).message).toContain("at most 1000000 bytes")
    yield* cluster.settled
    expect(yield* cluster.lookup("perPlan", "free")).toEqual(Option.none())
  })

  flow("fails, and `settled` with it, for an event that does not fit; and the partitions go on", function* () {
    const { cluster, hits } = yield* started()
    const loose = yield* Table.events({ schema: Schema.Struct({ ...Hit.fields, seconds: Schema.Unknown }), time: "at" })
    yield* Effect.scoped(
      Effect.gen(function* () {
        const feed = yield* cluster.feed("hits", loose)
        yield* Table.append(loose, [hit(1, "ann", "/", "long")])
        expect(yield* Effect.flip(cluster.settled)).toMatchObject({ _tag: "RowError", column: "seconds" })
        expect((yield* Effect.flip(Fiber.join(feed)))._tag).toBe("RowError")
      })
    )
    yield* Table.append(hits, [hit(2)])
    yield* cluster.settled
    expect(yield* cluster.lookup("perUser", "ann")).toEqual(Option.some({ user: "ann", hits: 1 }))
  })

  flow("sends the last rows and watermark as its scope closes", function* () {
    const cluster = yield* Cluster.local(clicks())
    const hits = yield* Table.events({ schema: Hit, time: "at" })
    yield* Effect.scoped(
      Effect.all([cluster.feed("hits", hits), Table.append(hits, [hit(1)]), Table.advance(hits, "end")])
    )
    yield* settle
    yield* cluster.settled
    expect(yield* cluster.lookup("closed", 0)).toEqual(Option.some({ windowStart: 0, hits: 1 }))
  })

  flow("says what is wrong with its arguments", function* () {
    const { cluster, hits } = yield* started({ feeders: ["east", "west"] })
    const [untimed, table] = [yield* Table.events({ schema: Hit }), yield* Table.make({ schema: Hit })]
    const refusals = [
      [cluster.feed("clicks", hits), 'no input "clicks"'],
      [cluster.feed("hits", hits), 'has the feeders "east", "west"'],
      [cluster.feed("hits", untimed, { feeder: "east" }), "needs that as its `time`"],
      [cluster.feed("hits", table, { feeder: "east" }), "has rows that can change"],
      [cluster.feed("accounts", table), 'needs the column "plan"'],
      [cluster.feed("accounts", [{ user: "ann" }]), "is fed from a table"],
      [cluster.write("hits", {}), "enter only by `feed`"],
      [cluster.write("accounts", [{ user: "ann", plan: "free" }]), "takes { upsert: [row], remove: [key] }"],
      [cluster.write("accounts", { upsert: [], delete: ["ann"] }), 'and no "delete"'],
      [cluster.write("accounts", { upsert: { user: "ann", plan: "free" } }), "`upsert` is no array"],
      [cluster.write("accounts", { remove: "ann" }), "`remove` is no array"],
      [cluster.output("nothing"), 'no output "nothing"'],
      [cluster.retire("hits", "north"), 'no feeder "north"']
    ]
    for (const [call, text] of refusals)
      expect(yield* Effect.flip(call)).toMatchObject({ kind: "Setup", message: expect.stringContaining(text) })
  })
})
