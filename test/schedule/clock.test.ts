import { Clock, Cron, Duration, Effect, Fiber, Stream, TestClock } from "effect"
import { Tick } from "tidetable"
import { describe, expect, it } from "vitest"
import { collect, flow, range, thrown } from "../support/harness.js"
import { spaced, timeline, withClock } from "../support/time.js"

const times = (events) => events.map(([at]) => at)
const HOUR = 3_600_000
const DAY = 24 * HOUR
const inMillis = Stream.map(Duration.toMillis)

/** A stream that runs under a clock with some members replaced. */
const under = (stream, replace) =>
  Stream.flattenIterables(
    Effect.clockWith((real) => withClock(collect(Stream.mapEffect(stream, () => real.currentTimeMillis)), replace))
  )

flow("fixedDelay counts from when a tick has been handled", function* () {
  const slowFirst = (tick) => Effect.sleep(tick.number === 1 ? 2500 : 0)
  expect(times(yield* timeline(Stream.take(Tick.fixedDelay("1 second"), 3), "9 seconds", slowFirst))).toEqual([
    1000, 4500, 5500
  ])
  expect(times(yield* timeline(Stream.take(Tick.fixedDelay(10, { immediately: true }), 2), 10))).toEqual([9000, 9010])
})

flow("the elapsed-time forms", function* () {
  const values = (stream, n) =>
    Effect.map(
      timeline(Stream.take(stream, n), 1000, () => Effect.sleep(40)),
      (events) => events.map(([, value]) => value)
    )
  expect(yield* values(inMillis(Tick.awakeEvery(100)), 3)).toEqual([100, 200, 300])
  expect(yield* values(inMillis(Tick.awakeEvery(15, { dampen: false })), 3)).toEqual([15, 55, 95])
  expect(yield* values(inMillis(Tick.awakeDelay(100)), 3)).toEqual([100, 240, 380])
  expect(yield* values(inMillis(Tick.duration), 3)).toEqual([0, 40, 80])
  expect(yield* values(Tick.every(100), 7)).toEqual([false, false, false, true, false, true, false])
})

flow("a wait beyond a timer's 24.8 days works", function* () {
  const liveLimit = (clock) => ({
    sleep: (duration) => (Duration.toMillis(duration) >= 2 ** 31 ? Effect.never : clock.sleep(duration))
  })
  const long = [
    Tick.sleep("60 days"),
    Tick.delay(Stream.make(1), "60 days"),
    Tick.fixedRate("60 days"),
    Tick.fixedDelay("60 days"),
    Tick.debounce(Stream.concat(Stream.make(1), Stream.never), "60 days")
  ]
  const events = yield* timeline(
    Stream.mergeAll(
      long.map((stream) => under(Stream.take(stream, 1), liveLimit)),
      { concurrency: 5 }
    ),
    "61 days"
  )
  expect(times(events)).toEqual(range(5, () => 60 * DAY))
})

flow("rates and debounce do not notice the wall clock stepping back an hour", function* () {
  const stepping = (clock) => {
    const wall = () => clock.unsafeCurrentTimeMillis() - (clock.unsafeCurrentTimeMillis() > 1500 ? HOUR : 0)
    return {
      unsafeCurrentTimeMillis: wall,
      currentTimeMillis: Effect.sync(wall),
      unsafeCurrentTimeNanos: () => clock.unsafeCurrentTimeNanos()
    }
  }
  const streams = [Stream.take(Tick.fixedRate(1000), 3), Tick.debounce(spaced([1400, 1], [1600, 2]), 500)]
  const [rate, debounced] = yield* Effect.all(streams.map((stream) => Effect.fork(collect(under(stream, stepping)))))
  yield* TestClock.adjust(3000)
  expect([yield* Fiber.join(rate), yield* Fiber.join(debounced)]).toEqual([
    [1000, 2000, 3000],
    [1900, 3000]
  ])
})

it("refuses a period that is zero, negative or not finite, and a cron that cannot work", () => {
  for (const make of [
    Tick.fixedRate,
    Tick.fixedDelay,
    Tick.awakeEvery,
    Tick.awakeDelay,
    Tick.every,
    (d) => Tick.debounce(Stream.empty, d)
  ]) {
    for (const period of [0, -1, "-1 seconds", NaN, Infinity, Duration.infinity, "soon"])
      expect(thrown(() => make(period)).message).toContain("must be a finite duration above zero")
  }
  expect(thrown(() => Tick.sleep(-1)).message).toContain("zero or more")
  const messages = [["61 * * * *"], ["0 0 30 2 *"], ["* * * * *", { timeZone: "Berlin" }]].map(
    (args) => thrown(() => Tick.cron(...args)).message
  )
  expect(messages).toEqual(
    ["is no cron expression", "matches no date", "is no time zone"].map((text) => expect.stringContaining(text))
  )
})

describe("cron", () => {
  const firing = (stream, from, count, span, handle) =>
    Effect.zipRight(
      TestClock.setTime(Date.parse(from)),
      Effect.map(timeline(Stream.take(stream, count), span, handle), (events) =>
        events.map(([at, { missed }]) => new Date(at).toISOString().slice(5, 16) + "+".repeat(missed))
      )
    )
  const berlin = (expression) => Tick.cron(expression, { timeZone: "Europe/Berlin" })

  flow("daily at 02:30 in Berlin runs once on each night when the clocks change", function* () {
    expect(yield* firing(berlin("30 2 * * *"), "2026-03-28T00:00Z", 3, "3 days")).toEqual([
      "03-28T01:30",
      "03-29T01:30",
      "03-30T00:30"
    ])
    expect(yield* firing(berlin("30 2 * * *"), "2026-10-24T00:00Z", 3, "3 days")).toEqual([
      "10-24T00:30",
      "10-25T00:30",
      "10-26T01:30"
    ])
    expect(yield* firing(berlin("30 2 * * *"), "2027-10-31T01:10Z", 1, "2 days")).toEqual(["11-01T01:30"])
  })

  flow("hourly stays hourly through both", function* () {
    expect(yield* firing(berlin("30 * * * *"), "2026-03-29T00:00Z", 3, "3 hours")).toEqual([
      "03-29T00:30",
      "03-29T01:30",
      "03-29T02:30"
    ])
    expect(yield* firing(berlin("30 * * * *"), "2026-10-25T00:00Z", 3, "3 hours")).toEqual([
      "10-25T00:30",
      "10-25T01:30",
      "10-25T02:30"
    ])
  })

  flow("takes a Cron with its own zone, is in UTC otherwise, and counts what an overrun missed", function* () {
    expect(
      yield* firing(Tick.cron(Cron.unsafeParse("0 9 * * 1", "Asia/Tokyo")), "2026-01-04T20:00Z", 1, "5 hours")
    ).toEqual(["01-05T00:00"])
    const slowFirst = (tick) => Effect.sleep(tick.number === 1 ? "35 minutes" : 0)
    expect(yield* firing(Tick.cron("*/10 8 * * *"), "2026-02-01T07:59Z", 3, "1 hour", slowFirst)).toEqual([
      "02-01T08:00",
      "02-01T08:35++",
      "02-01T08:40"
    ])
  })

  flow("runs no time twice when the wall clock is set back", function* () {
    const stepping = (clock) => ({
      unsafeCurrentTimeMillis: () =>
        clock.unsafeCurrentTimeMillis() - (clock.unsafeCurrentTimeMillis() > 1.5 * HOUR ? HOUR : 0)
    })
    const fiber = yield* Effect.fork(collect(under(Stream.take(Tick.cron("0 * * * *"), 2), stepping)))
    yield* TestClock.adjust("3 hours")
    expect([yield* Fiber.join(fiber), yield* Clock.currentTimeMillis]).toEqual([[HOUR, 3 * HOUR], 3 * HOUR])
  })
})
