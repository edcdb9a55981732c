// Clusters of 1, 2 and 4 runners with 16 partitions, over one PostgreSQL server. They take turns round by round.
// Only the runners are counted, less their heap and CPU time when idle.
import { Effect, Layer, Stream } from "effect"
import { fork } from "node:child_process"
import { once } from "node:events"
import { Cluster } from "../../dist/cluster/index.js"
import { Snapshot, Table } from "../../dist/index.js"
import { hasPostgres, startPostgres } from "../../scripts/postgres.js"
import { databaseAt, definitionOf, Hit } from "../cluster/definitions.js"
import { batchesOf, program, random, ROUNDS, times } from "../support.js"

const [EVENTS, SLOW_EVENTS, ACCOUNTS, USERS] = [200_000, 4000, 1_000_000, 50_000]

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)
const median = (numbers) => numbers.slice(1).sort((a, b) => a - b)[(numbers.length - 1) >> 1]

const hitsFrom = (first, count) => {
  const next = random(first + 1)
  return times(count, (i) => ({
    at: new Date(1.7e12 + 10 * (first + i)),
    user: `user-${Math.floor(next() * USERS)}`,
    path: `/page/${Math.floor(next() * 100)}`,
    seconds: 0.01 + next()
  }))
}

const start = (size, url) =>
  Effect.gen(function* () {
    const runner = Effect.acquireRelease(
      Effect.sync(() => fork(`${import.meta.dirname}/../cluster/runner.js`, [`of ${size}`, url])),
      (child) => Effect.sync(() => child.kill("SIGKILL"))
    )
    const runners = yield* Effect.replicateEffect(runner, size)
    const cluster = yield* Effect.provide(
      Cluster.connect(definitionOf(`of ${size}`)),
      yield* Layer.build(databaseAt(url))
    )
    const isSpread = (snapshot) => {
      const all = new Set(Array.from(Snapshot.rows(snapshot), ({ runner }) => runner))
      return all.size === size && !all.has(null)
    }
    yield* Effect.scoped(
      Effect.flatMap(cluster.status, (status) => Stream.runDrain(Stream.takeUntil(Table.snapshots(status), isSpread)))
    )
    const tables = {
      hits: yield* Table.events({ schema: Hit, time: "at" }),
      heavy: yield* Table.events({ schema: Hit })
    }
    for (const [name, table] of Object.entries(tables)) yield* cluster.feed(name, table)
    const ask = (what) =>
      Effect.promise(() =>
        Promise.all(runners.map(async (child) => child.send(what) && (await once(child, "message"))[0]))
      )
    /** The milliseconds that an effect takes, by the wall and of the runners' CPU. */
    const timed = (effect) =>
      Effect.gen(function* () {
        const [cpu, began, own] = [sum(yield* ask("cpu")), performance.now(), process.cpuUsage()]
        yield* effect
        const client = sum(Object.values(process.cpuUsage(own))) / 1000
        return { wall: performance.now() - began, client, cpu: sum(yield* ask("cpu")) - cpu }
      })
    const feed = (input, rows) =>
      timed(
        Effect.zipRight(
          Effect.forEach(batchesOf(rows, 1000), (batch) => Table.append(tables[input], batch)),
          cluster.settled
        )
      )
    const check = (output, expected) =>
      Effect.gen(function* () {
        const found = sum(
          Array.from(Snapshot.rows(yield* Table.snapshot(yield* cluster.output(output))), ({ hits }) => hits)
        )
        if (found !== expected) throw new Error(`${size} runners have counted ${found} in ${output}, not ${expected}`)
      }).pipe(Effect.scoped)
    return { size, cluster, ask, timed, feed, check }
  })

/** For each cluster, its rounds. */
const inTurns = (clusters, input, count) =>
  Effect.gen(function* () {
    const rounds = clusters.map(() => [])
    for (let round = 0; round < ROUNDS; round++) {
      const rows = hitsFrom(round * count, count)
      for (const [i, { feed }] of clusters.entries()) rounds[i].push(yield* feed(input, rows))
    }
    return rounds
  })

const show = (name, figure, ratio, isReached, must) =>
  console.log(
    `${name.padEnd(44)}  ${figure.padEnd(44)}${ratio === undefined ? "" : `${ratio.toFixed(2)}×  ${isReached ? "reached" : "MISSED"} (${must}×)`}`
  )

function* measure(url) {
  const clusters = yield* Effect.forEach([1, 2, 4], (size) => start(size, url))
  const rounds = yield* inTurns(clusters, "hits", EVENTS)
  const idle = yield* Effect.forEach(clusters, ({ timed }) => timed(Effect.sleep("10 seconds")), {
    concurrency: "unbounded"
  })
  const shares = idle.map(({ cpu, wall }) => cpu / wall)
  const costs = rounds.map((own, i) => median(own.map(({ cpu, wall }) => cpu - wall * shares[i])))
  for (const [i, { check, size }] of clusters.entries()) {
    yield* Effect.all([check("perUser", ROUNDS * EVENTS), check("perPath", ROUNDS * EVENTS)])
    const [rate, ratio] = [EVENTS / median(rounds[i].map(({ wall }) => wall)), costs[i] / costs[0]]
    const figure = `${((costs[i] * 1000) / EVENTS).toFixed(1)} µs, ${rate.toFixed(0)}k/s, ${(100 * shares[i]).toFixed(1)}% when idle`
    show(`cluster, CPU for an event, ${size} runners`, figure, i === 0 ? undefined : ratio, ratio <= 1.3, 1.3)
  }

  const ofClient = median(rounds[1].map(({ client }) => client))
  show("cluster, the client's CPU for an event", `${((ofClient * 1000) / EVENTS).toFixed(1)} µs`)

  // Each of these moves the watermark, so every partition commits.
  const singles = yield* Effect.forEach(hitsFrom(ROUNDS * EVENTS, 51), (row) => clusters[1].feed("hits", [row]))
  const [latency, cost] = [median(singles.map(({ wall }) => wall)), median(singles.map(({ cpu }) => cpu))]
  show("cluster, one event until settled, 2 runners", `${latency.toFixed(0)} ms, ${cost.toFixed(0)} ms of CPU`)

  const [alone, paired] = (yield* inTurns(clusters.slice(0, 2), "heavy", SLOW_EVENTS)).map((own) =>
    median(own.map(({ wall }) => wall))
  )
  for (const { check } of clusters.slice(0, 2)) yield* check("slow", ROUNDS * SLOW_EVENTS)
  const rates = [paired, alone].map((wall) => ((1000 * SLOW_EVENTS) / wall).toFixed(0)).join("/s, against ")
  show("cluster, 1 ms a row, 2 runners", `${rates}/s`, alone / paired, alone / paired >= 1.5, 1.5)

  const largest = []
  for (const { ask, check, cluster } of [clusters[0], clusters[2]]) {
    const before = yield* ask("memory")
    for (let first = 0; first < ACCOUNTS; first += 50_000) {
      const upsert = times(50_000, (i) => ({ user: `user-${first + i}`, plan: `plan-${i % 5}`, balance: i + 0.5 }))
      yield* cluster.write("accounts", { upsert })
    }
    yield* Effect.zipRight(cluster.settled, check("perPlan", ACCOUNTS))
    largest.push(Math.max(...(yield* ask("memory")).map((bytes, i) => bytes - before[i])))
  }
  const sizes = largest
    .toReversed()
    .map((bytes) => `${(bytes / 1e6).toFixed(0)} MB`)
    .join(", against ")
  show(
    "cluster, the largest of 4 runners' memory",
    sizes,
    largest[1] / largest[0],
    largest[1] <= 0.35 * largest[0],
    0.35
  )
}

export default [
  {
    name: "cluster",
    skip: hasPostgres ? undefined : "it needs PostgreSQL",
    report: async () => {
      const server = await startPostgres("-c max_connections=200")
      await program(() => measure(server.newDatabase())).finally(server.stop)
    }
  }
]
