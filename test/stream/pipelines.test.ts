import {
  Clock,
  Deferred,
  Duration,
  Effect,
  FastCheck as fc,
  Fiber,
  Logger,
  Option,
  Schema,
  Stream,
  Supervisor,
  TestClock
} from "effect"
import { Aggregate, Bracket, Dataflow, Pipe, Query, Recompute, Retry, Select, Snapshot, Table, Tick } from "tidetable"
import { expect } from "vitest"
import { flow, property, range, rowsIn, rowsOf, run, settle } from "../support/harness.js"
import { withClock } from "../support/time.js"

const quiet = Effect.provide(Logger.remove(Logger.defaultLogger))
const readings = Table.make({ schema: Schema.Struct({ id: Schema.Int, q: Schema.Int }), key: "id" })

flow("a pipeline runs through a month of hourly ticks, with writes, failures and retries", function* () {
  const table = yield* readings
  const total = yield* Table.derive(Query.aggregate(Query.from(table), { sum: Aggregate.sum("q") }))
  const hourNow = Effect.map(Clock.currentTimeMillis, (now) => Math.floor(now / 3_600_000))
  const attempts = new Map()
  // Every fifth hour the first attempt fails, and for all of day 10 every attempt does.
  const compute = (from) =>
    Effect.flatMap(hourNow, (hour) => {
      attempts.set(hour, (attempts.get(hour) ?? 0) + 1)
      const fails = Math.floor(hour / 24) === 10 || (hour % 5 === 0 && attempts.get(hour) === 1)
      return fails ? Effect.fail("down") : Effect.succeed([{ hour, sum: Snapshot.get(from.total, "sum", 0) }])
    })
  const retry = { delay: "1 minute", nextDelay: Duration.times(2), attempts: 3 }
  const report = yield* quiet(Recompute.table({ from: { total }, when: Tick.fixedRate("1 hour"), compute, retry }))
  const reports = []
  yield* Table.listen(
    report,
    Stream.map(({ after }) => reports.push(...rowsIn(after)))
  )
  yield* Effect.fork(
    Stream.runForEach(Tick.cron("30 */3 * * *"), ({ number }) => Table.append(table, [{ id: number, q: 1 }]))
  )
  yield* Effect.all([settle, TestClock.adjust("30 days"), settle])

  const due = range(720).filter((hour) => (hour % 3 === 1 && Math.floor(hour / 24) !== 10) || hour === 11 * 24)
  expect(reports).toEqual(due.map((hour) => ({ hour, sum: Math.ceil(hour / 3) })))
  expect([10, 13, 14, 250].map((hour) => attempts.get(hour))).toEqual([2, 1, undefined, 3])
})

const action = fc.oneof(
  fc.record({ op: fc.constant("upsert"), id: fc.nat(3), q: fc.nat(2), wait: fc.nat(30) }),
  fc.record({ op: fc.constant("remove"), id: fc.nat(3), wait: fc.nat(30) }),
  { weight: 2, arbitrary: fc.record({ op: fc.constant("answer"), pick: fc.nat(), wait: fc.nat(30) }) }
)

property(
  "Recompute.rows given its answers out of order stores only those for the present row",
  fc.tuple(fc.boolean(), fc.array(action, { maxLength: 40, size: "max" })),
  ([stubborn, actions]) =>
    run(function* () {
      const from = yield* readings
      const asked = []
      const ask = ({ q }) =>
        Effect.flatMap(Deferred.make(), (answer) => (asked.push(answer), Effect.as(answer, { answered: q })))
      const answers = yield* Recompute.rows({
        from,
        concurrency: 3,
        compute: (row) => (stubborn ? Effect.uninterruptible(ask(row)) : ask(row))
      })
      const wrong = []
      yield* Table.on(answers, Select.all, ({ rows }) =>
        Effect.forEach(
          rows.filter(({ newRow }) => newRow),
          ({ newRow }) =>
            Effect.map(
              Table.lookup(from, newRow.id),
              (row) => Option.getOrNull(row)?.q === newRow.answered || wrong.push(newRow)
            )
        )
      )
      const answer = (pick) => Effect.forEach(asked.splice(pick % asked.length, 1), Deferred.succeed(undefined))
      for (const { id, op, pick, q, wait } of actions) {
        yield* op === "answer" ? answer(pick) : Table[op](from, [op === "remove" ? id : { id, q }])
        if (wait > 10) yield* Effect.repeatN(Effect.yieldNow(), wait - 10)
      }
      for (yield* settle; asked.length > 0; yield* settle) yield* answer(0)
      const byId = (rows) => rows.map(Object.values).sort()
      expect([wrong, byId(yield* rowsOf(answers)), (yield* answers.status.get).stale]).toEqual([
        [],
        byId(yield* rowsOf(from)),
        false
      ])
    }),
  150
)

property(
  "a pipeline that is interrupted or fails anywhere releases all once, and leaves no fiber or timer",
  fc.record({ stopAfter: fc.nat(400), failAt: fc.nat(120), dies: fc.boolean() }),
  ({ dies, failAt, stopAfter }) =>
    run(function* () {
      const releases = []
      let [steps, timers, now] = [0, 0, 0]
      const step = Effect.suspend(() =>
        ++steps === failAt ? (dies ? Effect.die("bug") : Effect.fail("boom")) : Effect.yieldNow()
      )
      const resource = Effect.zipRight(
        Effect.acquireRelease(
          Effect.sync(() => releases.push(0) - 1),
          (i) => Effect.sync(() => releases[i]++)
        ),
        step
      )
      const pipeline = Effect.gen(function* () {
        const table = yield* readings
        yield* Table.on(table, Select.all, () => Effect.scoped(resource), { init: () => resource })
        const slow = yield* Table.derive(Query.from(table), {
          refresh: Stream.flatMap(Stream.scoped(resource), () => Tick.fixedRate(7))
        })
        yield* Table.listen(
          slow,
          (commits) =>
            commits.pipe(
              Pipe.debounce(3),
              Stream.tap(() => resource)
            ),
          { capacity: 1, drainTimeout: 5 }
        )
        yield* Recompute.rows({ from: table, compute: () => Effect.as(resource, {}), timeout: 50, concurrency: 2 })
        const report = yield* Recompute.table({
          from: { table, slow },
          when: Tick.debounce(2),
          compute: () => Effect.as(resource, []),
          retry: { delay: 1, attempts: 2 },
          onError: "fail"
        })
        yield* Effect.forkScoped(Stream.runDrain(report.status.changes))
        const source = Bracket.scope(
          Stream.flatMap(Stream.fromEffect(resource), () => Stream.take(Tick.fixedDelay(4), 12))
        )
        const write = ({ number }) =>
          Dataflow.transact(Effect.zipRight(Table.upsert(table, [{ id: number % 3, q: number }]), step))
        yield* Effect.raceFirst(
          Stream.runForEach(Retry.supervise(source, { delay: 1, attempts: 2 }), write),
          Fiber.join(report.fiber)
        )
      })
      // A clock on which a millisecond is a turn of the scheduler, so that the interruption lands between any two steps.
      const turns = () => ({
        unsafeCurrentTimeNanos: () => BigInt(now) * 1_000_000n,
        sleep: (duration) => {
          const end = now + Duration.toMillis(duration)
          const wait = Effect.repeat(Effect.yieldNow(), { until: () => now >= end })
          return Effect.acquireUseRelease(
            Effect.sync(() => timers++),
            () => wait,
            () => Effect.sync(() => timers--)
          )
        }
      })
      yield* Effect.forkScoped(Effect.forever(Effect.sync(() => now++)))
      const supervisor = yield* Supervisor.track
      const fiber = yield* pipeline.pipe(
        Effect.scoped,
        Effect.provide(Dataflow.layer),
        quiet,
        (e) => withClock(e, turns),
        Effect.supervised(supervisor),
        Effect.fork
      )
      yield* Effect.repeatN(Effect.yieldNow(), stopAfter)
      yield* Fiber.interrupt(fiber)
      expect([releases.filter((count) => count !== 1), timers, (yield* supervisor.value).length]).toEqual([[], 0, 0])
    }),
  150
)
