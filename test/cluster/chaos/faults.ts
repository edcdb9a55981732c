/** Each kind of fault. It ends when the cluster has recovered, and gives how long that took from the fault. */
import { Duration, Effect, Fiber, Option } from "effect"
import assert from "node:assert/strict"
import { partitionOf } from "../../../packages/cluster/plan/hash.js"
import { pinnedTo } from "./pinned.js"
import { Chaos, PARTITIONS, USERS } from "./pipeline.js"

/** A runner that is asked to leave has so long to exit. */
const MOST_DRAIN = "15 seconds"

const millisOf = (effect) => Effect.map(Effect.timed(effect), ([time]) => Duration.toMillis(time))

const kill = ({ processes, recovered, victim }) =>
  Effect.flatMap(victim, (runner) => millisOf(Effect.zipRight(processes.end(runner, "SIGKILL"), recovered)))

const leave = ({ processes, recovered, victim }) =>
  Effect.flatMap(victim, (runner) =>
    Effect.timeout(processes.end(runner, "SIGTERM"), MOST_DRAIN).pipe(
      Effect.map((exit) => assert.equal(exit, 0)),
      Effect.zipRight(recovered),
      millisOf
    )
  )

const join = ({ placed, processes, recovered }) =>
  Effect.flatMap(processes.startRunner(), () => millisOf(Effect.zipRight(placed, recovered)))

const feeder = ({ processes, recovered }) =>
  processes.end(processes.feeder, "SIGKILL").pipe(
    Effect.map(() => processes.startFeeder()),
    Effect.zipRight(recovered),
    millisOf
  )

const database = ({ recovered, restartDatabase }) => millisOf(Effect.zipRight(Effect.sync(restartDatabase), recovered))

/** Reads and writes wait in the frozen runner's socket, so they are the first that it sees, while it still thinks that it has the partitions. */
const freeze = ({ cluster, notes, partitionsOf, placed, recovered, victim }) =>
  Effect.gen(function* () {
    const runner = yield* victim
    const own = yield* partitionsOf(runner)
    const users = USERS.filter((user) => own.includes(partitionOf([user], PARTITIONS)))
    const pinned = yield* pinnedTo(Chaos, runner.address)
    const hitsBy = (client, user) =>
      Effect.map(client.lookup("perUser", user), (row) => Option.getOrUndefined(row)?.hits ?? 0)
    // This opens the connection.
    yield* Effect.timeoutOption(hitsBy(pinned, users[0] ?? USERS[0]), "1 second")

    runner.child.kill("SIGSTOP")
    const moved = yield* millisOf(recovered)
    const calls = []
    for (const user of users) {
      const [least, note] = [yield* hitsBy(cluster, user), { user, id: notes.length }]
      const write = (client) => client.write("notes", { upsert: [note] })
      notes.push(note)
      const read = Effect.map(hitsBy(pinned, user), (hits) => assert.ok(hits >= least, "A read was stale"))
      calls.push(
        Effect.timeoutOption(read, "4 seconds"),
        // One that the thawed runner acknowledges is not repeated, so it would be missed if it were lost.
        Effect.catchTag(Effect.timeout(write(pinned), "4 seconds"), "TimeoutException", () => write(cluster))
      )
    }
    const answers = yield* Effect.fork(Effect.all(calls, { concurrency: "unbounded" }))
    yield* Effect.sleep(100)

    runner.child.kill("SIGCONT")
    const back = yield* millisOf(Effect.all([Fiber.join(answers), placed, recovered]))
    return Math.max(moved, back)
  }).pipe(Effect.scoped)

export const faults = { kill, freeze, join, leave, feeder, database }

export const kindsFor = (runners) =>
  Object.keys(faults).filter((kind) =>
    kind === "join" ? runners < 4 : runners > 1 || kind === "feeder" || kind === "database"
  )
