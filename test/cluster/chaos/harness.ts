/** Does one fault after another to real processes while rows flow, and then checks every result. */
import { PgClient } from "@effect/sql-pg"
import { Duration, Effect, Logger, Random, Redacted } from "effect"
import assert from "node:assert/strict"
import { Dataflow, Select, Snapshot, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { faults, kindsFor } from "./faults.js"
import { Chaos, expectedAfter, HITS_A_STEP } from "./pipeline.js"
import { Processes, until } from "./processes.js"

export const MOST_RECOVERY_MILLIS = 30_000

/** After so long, a cluster is taken to be stuck. */
const patiently = (what) =>
  Effect.timeoutFail({ duration: "75 seconds", onTimeout: () => new Error(`${what} did not end`) })

const rowsOf = (table) => Effect.map(Table.snapshot(table), (snapshot) => [...Snapshot.rows(snapshot)])

const sorted = (rows) => rows.map((row) => JSON.stringify(row, Object.keys(row).sort())).sort()

/** Gives the list of all the rows that a table's commits insert or change. */
const heardFrom = (table) => {
  const rows = []
  const hear = (commit) => Effect.sync(() => rows.push(...commit.rows.flatMap(({ newRow }) => newRow ?? [])))
  return Effect.as(Table.on(table, Select.all, hear), rows)
}

/** The mirrors that live through all the faults. */
const observe = (cluster) =>
  Effect.gen(function* () {
    const mirrors = {}
    for (const name of [...Object.keys(expectedAfter(0)), "notes"]) mirrors[name] = yield* cluster.output(name)
    const heard = yield* Effect.all({
      total: heardFrom(mirrors.total),
      closed: heardFrom(mirrors.closed),
      closedPerUser: heardFrom(mirrors.closedPerUser),
      late: Effect.flatMap(cluster.late("hits"), heardFrom)
    })
    return { mirrors, heard, status: yield* cluster.status }
  })

const check = ({ heard, mirrors }, steps, notes) =>
  Effect.gen(function* () {
    for (const [name, rows] of Object.entries({ ...expectedAfter(steps), notes })) {
      const found = name.startsWith("closed") ? heard[name] : yield* rowsOf(mirrors[name])
      assert.deepEqual({ [name]: sorted(found) }, { [name]: sorted(rows) })
    }
    assert.deepEqual(heard.late, [])
    assert.ok(
      heard.total.every(({ hits }, i) => hits >= (heard.total[i - 1]?.hits ?? 0)),
      "The total went back"
    )
  })

/** A host that stands still makes a recovery slow, so the log says when this process has not run for a while. */
const noteStalls = (log) =>
  Effect.timed(Effect.sleep("1 second")).pipe(
    Effect.map(([time]) => Duration.toSeconds(time) > 4 && log(`harness: stood still for ${Duration.format(time)}`)),
    Effect.forever
  )

/** What a fault works with. */
const stageOf = (cluster, { heard, status }, processes, restartDatabase) => {
  let probes = 0
  const partitionsOf = ({ address }) =>
    Effect.map(rowsOf(status), (rows) => rows.flatMap(({ partition, runner }) => (runner === address ? partition : [])))
  const isPlaced = Effect.map(rowsOf(status), (rows) => {
    const hosts = new Set(rows.map(({ runner }) => runner))
    return hosts.size === processes.runners.length && processes.runners.every(({ address }) => hosts.has(address))
  })
  /** Every member has stored a write, and a step that the feeder took after the call has come through to the total. */
  const recovered = Effect.suspend(() => {
    const hits = (processes.steps + 2) * HITS_A_STEP
    const probe = cluster.write("probes", { upsert: [{ id: probes++ }] })
    return Effect.zipRight(
      probe,
      until(() => heard.total.at(-1)?.hits >= hits)
    )
  })
  return {
    cluster,
    processes,
    restartDatabase,
    partitionsOf,
    recovered,
    notes: [],
    /** Each runner has some of the members. */
    placed: Effect.repeat(Effect.delay(isPlaced, 50), { until: Boolean }),
    victim: Effect.map(Random.next, (share) => processes.runners[Math.floor(share * processes.runners.length)])
  }
}

/**
 * `kinds` has a kind for each fault, or `undefined` for one by chance. It gives how many events there were, and each fault's
 * recovery time. It fails for a row that is lost, doubled, late or stale, for a process that dies, and for a cluster that is stuck.
 */
export const runChaos = (setting) => {
  const { kinds, log, onFault = () => {}, restartDatabase, seed, url } = setting
  const processes = new Processes(setting)
  const run = Effect.gen(function* () {
    yield* Effect.forkScoped(noteStalls(log))
    yield* Effect.all([processes.startRunner(), processes.startRunner()])
    const cluster = yield* patiently("Connecting")(Cluster.connect(Chaos))
    const observer = yield* patiently("Loading the mirrors")(observe(cluster))
    const stage = stageOf(cluster, observer, processes, restartDatabase)
    processes.startFeeder()
    yield* patiently("The start")(Effect.zipRight(stage.placed, stage.recovered))

    const recoveries = []
    for (const given of kinds) {
      const kind = given ?? (yield* Random.choice(kindsFor(processes.runners.length)))
      yield* Effect.sleep(yield* Random.nextIntBetween(0, 400))
      log(`fault ${recoveries.length + 1}: ${kind}, at ${new Date().toISOString()}`)
      const millis = yield* patiently(`The recovery from "${kind}"`)(faults[kind](stage))
      recoveries.push({ kind, millis })
      onFault({ kind, millis, number: recoveries.length, runners: processes.runners.length })
    }

    yield* patiently("The feeder")(processes.end(processes.feeder, "SIGUSR2"))
    yield* patiently("Settling")(cluster.settled)
    assert.ok(processes.isFinished, "The feeder failed")
    yield* check(observer, processes.steps, stage.notes)
    return { events: processes.steps * HITS_A_STEP, recoveries }
  })
  const toLog = Logger.map(Logger.logfmtLogger, (line) => log(`harness: ${line}`))
  return Effect.raceFirst(Effect.scoped(run), processes.watch).pipe(
    Effect.ensuring(Effect.suspend(() => processes.killAll())),
    Effect.provide([Dataflow.layer, PgClient.layer({ url: Redacted.make(url) })]),
    Effect.provide(Logger.replace(Logger.defaultLogger, toLog)),
    Effect.withRandom(Random.make(seed))
  )
}
