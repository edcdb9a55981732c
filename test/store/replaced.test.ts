import { Cause, Effect, Fiber, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { Csv, Dataflow, Store, Table, Tick } from "tidetable"
import { expect } from "vitest"
import { eventually, fileWith, flow, isRunning, liveFlow, rowsOf } from "../support/harness.js"
import { logged } from "../support/logged.js"
import { durableSheet, frozenInCommit, life, newFile, onEachDatabase, visit } from "../support/stores.js"

/** How a fiber ends: with an error or a defect of some kind. */
const endOf = (fiber) =>
  Effect.map(Effect.timeout(Fiber.await(fiber), "10 seconds"), ({ cause }) => [cause._tag, Cause.squash(cause).kind])

onEachDatabase((newDatabase) => {
  liveFlow("the schedules, sources and resumed pipes of a replaced writer fail, also while they wait", function* () {
    const [place, path, moved] = [newDatabase(), fileWith("n\n1\n"), fileWith("n\n2\n")]
    const body = function* () {
      const [table, position] = [yield* durableSheet, yield* Dataflow.position("queue", Schema.Int)]
      yield* position.set(1)
      yield* Csv.ingest(table, moved)
      fs.rmSync(moved)
      let ticks = 0
      const run = (schedule) => Effect.fork(Stream.runForEach(schedule, () => Effect.sync(() => ticks++)))
      const schedules = [
        yield* run(Tick.cron("* * * * * *", { resume: "often" })),
        yield* run(Tick.fixedRate("1 day", { resume: "seldom" }))
      ]
      const waiting = [
        yield* Effect.fork(Csv.ingest(table, path, { follow: true })),
        yield* Effect.fork(Csv.ingest(table, moved, { follow: true })),
        yield* Effect.fork(Csv.ingest(table, Stream.never)),
        yield* Table.listen(table, (commits) => commits, { resume: "pull" }),
        yield* Table.listen(table, (commits) => commits, { resume: "manual", acknowledge: "manual" })
      ]
      const plain = yield* Table.listen(table, (commits) => commits)
      yield* eventually(Effect.map(rowsOf(table), (rows) => rows.length === 2 && ticks > 0))
      // It freezes well between two ticks, so that no transaction is open. If the host held it up, it tries the next gap.
      const isBetweenTicks = Effect.gen(function* () {
        const [ticksBefore, second] = [ticks, Math.floor(Date.now() / 1000) * 1000 + 1000]
        yield* Effect.sleep(second + 300 - Date.now())
        yield* Dataflow.transact(Effect.void)
        return ticks > ticksBefore && Date.now() < second + 800
      })
      yield* Effect.repeat(isBetweenTicks, { until: Boolean })
      const [before, thawAt] = [ticks, Date.now() + 1000]
      expect(visit(place)).toBe("done")
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.max(0, thawAt - Date.now()))

      expect(yield* Effect.forEach(schedules, endOf)).toEqual(schedules.map(() => ["Die", "Replaced"]))
      expect(yield* Effect.forEach(waiting, endOf)).toEqual(waiting.map(() => ["Fail", "Replaced"]))
      for (const use of [position.get, position.set(1)]) expect((yield* Effect.flip(use)).kind).toBe("Replaced")
      expect([ticks, yield* isRunning(plain)]).toEqual([before, true])
    }
    yield* logged(life(place, body))
  })

  liveFlow("a program can ask whether it is the writer, and learns from its heartbeat that it is not", function* () {
    const place = newDatabase()
    yield* life(place, function* () {
      const replaced = yield* Effect.fork(Store.awaitReplaced)
      expect([yield* Store.isWriter, yield* isRunning(replaced)]).toEqual([true, true])
      expect(visit(place)).toBe("done")
      yield* Effect.timeout(Fiber.join(replaced), "10 seconds")
      expect(yield* Store.isWriter).toBe(false)
    })
  })
})

liveFlow("on SQLite, a writer that is frozen inside a commit keeps the file, and goes on", function* () {
  const place = newFile()
  const frozen = frozenInCommit(place)
  const body = function* () {
    const table = yield* durableSheet
    frozen.isArmed = true
    for (const n of [1, 2]) yield* Table.append(table, [{ n }])
    expect(frozen.visitor).toBe("Unavailable")
  }
  yield* life(place, body, { intercept: frozen.intercept })
})

flow("a dataflow without a store is its own writer", function* () {
  expect([yield* Store.isWriter, yield* isRunning(yield* Effect.fork(Store.awaitReplaced))]).toEqual([true, true])
})
