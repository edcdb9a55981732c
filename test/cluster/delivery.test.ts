/** What passes between a client and the members, when calls are held up, repeated or malformed. */
import { Effect, Exit, Fiber, Layer, Scope, TestClock } from "effect"
import { Aggregate, Query, Snapshot, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { describe, expect } from "vitest"
import { clicks, Hit, hit } from "../support/clicks.js"
import { clientOf } from "../support/clients.js"
import { flow, isRunning, liveFlow, range, rowsOf, settle } from "../support/harness.js"
import { Members } from "../support/members.js"
import { life, newFile, visit } from "../support/stores.js"

const counted = ({ accounts, hits }) => ({
  total: Query.from(hits).pipe(Query.aggregate({ hits: Aggregate.count() })),
  accounts: Query.from(accounts)
})

const started = (options = {}, sql = undefined) =>
  Effect.gen(function* () {
    const [members, definition] = [new Members(sql), clicks({ partitions: 2, outputs: counted, ...options })]
    const cluster = yield* members.start(definition)
    const hits = yield* Table.events({ schema: Hit, time: "at" })
    yield* cluster.feed("hits", hits)
    return { cluster, definition, hits, members }
  })

const rowsOnceSettled = (cluster, output) =>
  Effect.zipRight(cluster.settled, Effect.scoped(Effect.flatMap(cluster.output(output), rowsOf)))

const account = (user, plan = "free") => ({ user, plan })

describe("a batch", () => {
  flow("is committed in slices that suit how long its rows take", function* () {
    // The only time that passes is that of the function: a millisecond for each slow row.
    let nanos = 0n
    const clock = Object.assign(Object.create(yield* Effect.clock), { unsafeCurrentTimeNanos: () => nanos })
    const steps = []
    const slowly = ({ path }) => {
      if (path === "/slow") nanos += 1_000_000n
      steps[steps.length - 1]++
      return true
    }
    const outputs = ({ hits }) => ({
      total: Query.from(hits).pipe(Query.where(slowly), Query.aggregate({ hits: Aggregate.count() }))
    })
    const sizesFor = (path) =>
      Effect.gen(function* () {
        const { cluster, hits } = yield* started({ partitions: 1, outputs })
        steps.length = 0
        // Each slice asks the time as it starts and as it ends.
        clock.unsafeCurrentTimeNanos = () => steps.push(0) && nanos
        yield* Table.append(
          hits,
          range(2000, (i) => hit(i, "ann", path))
        )
        expect(yield* rowsOnceSettled(cluster, "total")).toEqual([{ hits: 2000 }])
        return steps.filter((rows) => rows > 0)
      }).pipe(Effect.scoped, Effect.withClock(clock))
    expect(yield* sizesFor("/")).toEqual([256, 1744])
    expect(yield* sizesFor("/slow")).toEqual([256, ...range(8, () => 200), 144])
  })
})

describe("backpressure", () => {
  flow("from a partition that does not answer stops a table's writers, and loses nothing", function* () {
    const { cluster, hits, members } = yield* started()
    const release = members.hold(({ call, member }) => member === 1 && (call === "append" || call === "write"))
    let commits = 0
    const append = (i) => Effect.map(Table.append(hits, [hit(i, `user ${i}`)]), () => commits++)
    const writer = yield* Effect.fork(Effect.forEach(range(3000), append))
    const write = yield* Effect.fork(cluster.write("accounts", { upsert: range(9, (i) => account(`user ${i}`)) }))
    yield* Effect.repeatN(settle, 20)
    // One buffer's worth may be on its way, and one waits.
    expect(commits).toBeGreaterThanOrEqual(1024)
    expect(commits).toBeLessThanOrEqual(2 * 1025)
    expect(yield* isRunning(write)).toBe(true)
    yield* Effect.all([release, Fiber.join(writer), Fiber.join(write)])
    expect(yield* rowsOnceSettled(cluster, "total")).toEqual([{ hits: 3000 }])
  })

  flow("from a gatherer that does not read stops the partitions at 100,000 final rows", function* () {
    const outputs = ({ hits }) => ({
      windows: Query.from(hits).pipe(
        Query.window("at", { size: 1 }),
        Query.groupBy("windowStart", { hits: Aggregate.count() }),
        Query.final,
        Query.aggregate({ n: Aggregate.count() })
      )
    })
    const { cluster, hits, members } = yield* started({ partitions: 1, outputs })
    const release = members.hold(({ payload }) => payload.reader === "gatherer")
    // That ends the pull which was under way.
    yield* TestClock.adjust("5 seconds")
    for (const from of range(12, (i) => 10_000 * i)) {
      yield* Table.append(
        hits,
        range(10_000, (i) => hit(from + i))
      )
      yield* Effect.repeatN(settle, 5)
    }
    expect(yield* members.open[0].status({})).toMatchObject({ rows: 110_000, lag: 109_999 })
    yield* release
    expect(yield* rowsOnceSettled(cluster, "windows")).toEqual([{ n: 119_999 }])
  })
})

describe("a batch", () => {
  liveFlow("counts once, though it comes again after later ones and a restart", function* () {
    const { cluster, definition, hits, members } = yield* started({}, yield* Layer.build(clientOf(newFile())))
    const sent = []
    members.around = ({ call }, answer) => {
      if (call !== "append" && call !== "write") return answer
      sent.push(answer)
      return Effect.zipRight(answer, answer, { concurrent: true })
    }
    for (const plan of ["free", "paid"]) {
      yield* Table.append(hits, [hit(1, "ann"), hit(1, "bob"), hit(1, "cy")])
      yield* cluster.write("accounts", { upsert: [account("ann", plan)] })
      yield* cluster.settled
    }
    yield* members.start(definition)
    yield* Effect.all(sent.toReversed())
    expect(yield* rowsOnceSettled(cluster, "total")).toEqual([{ hits: 6 }])
    expect(yield* rowsOnceSettled(cluster, "accounts")).toEqual([account("ann", "paid")])
  })

  flow("has at most 1 MB, whatever its characters", function* () {
    const { cluster, members } = yield* started({ partitions: 1 })
    const sizes = []
    members.around = ({ payload: { rows } }, answer) =>
      Effect.tap(answer, () => rows && sizes.push(Buffer.byteLength(rows)))
    yield* cluster.write("accounts", { upsert: range(7, (i) => account(`${i}`, "語".repeat(100_000))) })
    expect(sizes.map((bytes) => Math.round(bytes / 300_000))).toEqual([3, 3, 1])
    const tooLarge = "語".repeat(340_000)
    const refused = yield* Effect.flip(cluster.write("accounts", { upsert: [account("ann", tooLarge)] }))
    expect(refused.message).toContain("at most 1000000 bytes")
    expect((yield* Effect.flip(cluster.lookup("accounts", tooLarge))).message).toContain("at most 1 MB")
  })

  flow("that is malformed or too deep is refused whole, and the partition goes on", function* () {
    const { cluster, definition, members } = yield* started({ partitions: 1 })
    const batch = { input: "accounts", producer: "p", sequence: 0, columns: ["user", "plan"] }
    const write = (rows) => members.link(definition)(0, "write", { ...batch, rows })
    const deep = "[".repeat(100_000) + "]".repeat(100_000)
    for (const [rows, reason] of [
      ["[[tru", "JSON"],
      ["{}", "malformed"],
      [deep, "nested more than"],
      ['[[true,"bob","free"],[true,"cy",3]]', "plan"]
    ])
      expect(yield* Effect.flip(write(rows))).toMatchObject({
        kind: "Refused",
        reason: expect.stringContaining(reason)
      })
    yield* write('[[true,"ann","free"]]')
    expect(yield* rowsOnceSettled(cluster, "accounts")).toEqual([account("ann")])
  })
})

describe("a page", () => {
  flow("with a row that is too large to send fails its reader, and names the output", function* () {
    const outputs = ({ hits }) => ({ huge: Query.from(hits).pipe(Query.select(() => ({ text: "x".repeat(64e6) }))) })
    const { cluster, hits } = yield* started({ outputs })
    yield* cluster.output("huge")
    yield* Table.append(hits, [hit(1)])
    const { kind, reason } = yield* Effect.flip(cluster.settled)
    expect([kind, reason]).toEqual(["Refused", expect.stringMatching(/output "huge".* may have 64000000/)])
  })

  flow("that is too deep fails its reader", function* () {
    const { cluster, members } = yield* started()
    members.around = ({ call }, answer) =>
      call === "pull" ? Effect.succeed(["[".repeat(9999) + "]".repeat(9999)]) : answer
    expect((yield* Effect.flip(cluster.output("accounts"))).reason).toContain("nested more than")
  })
})

describe("a member whose store has been taken over", () => {
  liveFlow("answers nothing, though its last commit was stored just before", function* () {
    const place = newFile()
    let afterCommit = Effect.void
    const intercept = (text, run) => (text === "COMMIT" ? Effect.tap(run, () => afterCommit) : run)
    const members = new Members(yield* Layer.build(clientOf(place, intercept)))
    const cluster = yield* members.start(
      clicks({ partitions: 1, outputs: ({ accounts }) => ({ all: Query.from(accounts) }) })
    )
    const calls = {}
    members.around = ({ call, payload }, answer) => Effect.tap(answer, () => void (calls[call] = payload))
    yield* Effect.scoped(Effect.zip(cluster.output("all"), cluster.settled))
    yield* Effect.all([cluster.lookup("all", "ann"), cluster.write("accounts", { upsert: [account("ann")] })])
    const ask = (call, more = {}) => members.open[0][call]({ ...calls[call], ...more, version: 1 })
    const [table] = calls.lookup.tables
    const [from] = yield* ask("cursors", { tables: [table] })

    // It is frozen between a COMMIT and the answer to it, and the first thing that it then sees is a pull.
    let pull
    afterCommit = Effect.suspend(() => {
      if (members.open[0].shares.get("accounts").table.current.size < 2) return Effect.void
      afterCommit = Effect.void
      expect(visit(place)).toBe("done")
      pull = Effect.runFork(ask("pull", { asks: [{ table, from }], waits: true }))
      return Effect.void
    })
    yield* ask("write", { sequence: 1, rows: '[[true,"bob","free"]]' })
    const later = [ask("lookup"), ask("cursors"), ask("status"), ask("write", { sequence: 2 })]
    for (const answer of [Fiber.join(pull), ...later]) expect((yield* Effect.flip(answer)).kind).toBe("Unavailable")
  })
})

describe("a feeder that starts again", () => {
  flow("is a new producer if its table is not durable", function* () {
    const cluster = yield* Cluster.local(clicks({ outputs: counted }))
    const oneLife = Effect.gen(function* () {
      const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at" })
      yield* cluster.feed("hits", hits)
      yield* Table.append(hits, [hit(1), hit(1)])
      yield* cluster.settled
    })
    yield* Effect.repeatN(Effect.scoped(oneLife), 1)
    expect(yield* rowsOnceSettled(cluster, "total")).toEqual([{ hits: 4 }])
  })

  liveFlow("makes no row late as it reads its backlog from its store", function* () {
    const [members, definition, place] = [new Members(), clicks({ partitions: 1, outputs: counted }), newFile()]
    const observer = yield* members.start(definition)
    const late = yield* observer.late("hits")
    const oneLife = (feeds, times) =>
      life(place, function* () {
        const hits = yield* Table.events({ name: "hits", schema: Hit, time: "at", durable: true, keep: { rows: 1 } })
        const cluster = yield* members.client(definition)
        if (feeds) yield* cluster.feed("hits", hits)
        for (const at of times) yield* Table.append(hits, [hit(at, "ann", "x".repeat(300_000))])
        yield* cluster.settled
      })
    yield* oneLife(true, [0])
    yield* oneLife(
      false,
      range(30, (i) => i + 1)
    )
    yield* oneLife(true, [31])
    expect(yield* rowsOnceSettled(observer, "total")).toEqual([{ hits: 32 }])
    expect(yield* rowsOf(late)).toEqual([])
  })
})

describe("`settled`", () => {
  const stages = {
    "a partition": ({ call }) => call === "append",
    "the gatherer": ({ payload }) => payload.reader === "gatherer",
    "a mirror": ({ call, member }) => call === "pull" && member === 2
  }
  for (const [stage, isHeld] of Object.entries(stages)) {
    flow(`waits for ${stage}`, function* () {
      const { cluster, hits, members } = yield* started()
      const total = yield* cluster.output("total")
      const release = members.hold(isHeld)
      yield* TestClock.adjust("5 seconds")
      yield* Table.append(hits, [hit(1)])
      const settled = yield* Effect.fork(cluster.settled)
      expect(yield* isRunning(settled)).toBe(true)
      yield* Effect.zipRight(release, Fiber.join(settled))
      expect(yield* rowsOf(total)).toEqual([{ hits: 1 }])
    })
  }

  flow("returns while rows keep coming, with all that came before it", function* () {
    const { cluster, hits } = yield* started()
    const total = yield* cluster.output("total")
    let count = 0
    const append = Effect.suspend(() => Table.append(hits, [hit(count, `user ${count}`)]))
    yield* Effect.fork(Effect.forever(Effect.map(append, () => count++)))
    for (let round = 0; round < 3; round++) {
      yield* Effect.yieldNow()
      const before = count
      yield* cluster.settled
      expect((yield* rowsOf(total))[0].hits).toBeGreaterThanOrEqual(before)
    }
  })

  flow("does not wait for a mirror or a table that has closed", function* () {
    const { cluster, hits, members } = yield* started()
    const scope = yield* Scope.make()
    yield* Scope.extend(cluster.output("total"), scope)
    members.hold(stages["a mirror"])
    yield* TestClock.adjust("5 seconds")
    yield* Table.append(hits, [hit(1)])
    yield* Table.close(hits)
    const settled = yield* Effect.fork(cluster.settled)
    expect(yield* isRunning(settled)).toBe(true)
    yield* Scope.close(scope, Exit.void)
    expect(yield* Fiber.await(settled)).toEqual(Exit.void)
  })

  flow("fails once the client's scope has closed", function* () {
    const cluster = yield* Effect.scoped(Cluster.local(clicks()))
    expect((yield* Effect.flip(cluster.settled)).message).toContain("has closed")
  })
})

describe("a scope that closes", () => {
  flow("ends the calls of its feeds and mirrors, and frees their names", function* () {
    const members = new Members()
    const cluster = yield* members.start(clicks({ outputs: ({ hits }) => ({ all: Query.from(hits) }) }))
    const hits = yield* Table.events({ schema: Hit, time: "at" })
    const use = Effect.all([cluster.feed("hits", hits), cluster.output("all", { name: "all" }), cluster.status, settle])
    yield* Effect.repeatN(Effect.scoped(use), 1)
    const calls = []
    members.around = ({ call }, answer) =>
      Effect.zipRight(
        Effect.sync(() => calls.push(call)),
        answer
      )
    yield* Table.append(hits, [hit(1)])
    yield* Effect.zipRight(TestClock.adjust("10 seconds"), cluster.settled)
    expect(calls).toEqual([])
  })

  flow("lets the members forget, within a minute, the rows that they kept for its mirror", function* () {
    const outputs = ({ hits }) => ({ all: { query: Query.from(hits), keep: { rows: 5 } } })
    const { cluster, hits } = yield* started({ partitions: 1, outputs })
    const keptAfter = (times) =>
      Table.append(
        hits,
        times.map((at) => hit(at))
      ).pipe(
        Effect.zipRight(cluster.settled),
        Effect.zipRight(Effect.flatMap(cluster.output("all", { keep: { rows: 1000 } }), Table.snapshot)),
        Effect.map(Snapshot.size),
        Effect.scoped
      )
    yield* TestClock.adjust("61 seconds")
    yield* Effect.scoped(cluster.output("all"))
    expect(yield* keptAfter(range(50))).toBe(50)
    yield* TestClock.adjust("61 seconds")
    expect(yield* keptAfter([50])).toBe(5)
  })
})
