import { Duration, Effect, Logger, Stream } from "effect"
import { Tick } from "tidetable"
import { describe, expect, it } from "vitest"
import { collect } from "../support/harness.js"
import { withClock } from "../support/time.js"

const HOUR = 3_600_000
const text = (time) => new Date(time).toISOString().slice(0, 16)

/**
 * Takes `count` ticks on a clock that passes each sleep at once. `settings` has [hours from the start, what the wall
 * clock is then set to]. Gives the ticks' times, the warnings, and what was remembered.
 */
const life = (ticks, { count = 2, remembered, settings = [], start }) => {
  const [warnings, noted, pending] = [[], [], [...settings]]
  let [elapsed, origin] = [0, Date.parse(`${start}Z`)]
  const wall = () => origin + elapsed
  const sleep = (duration) => {
    elapsed += Duration.toMillis(duration)
    if (elapsed > 100 * HOUR) throw new Error("No tick came")
    while (pending.length > 0 && pending[0][0] * HOUR <= elapsed) {
      const [hours, time] = pending.shift()
      origin = Date.parse(`${time}Z`) - hours * HOUR
    }
  }
  const times = withClock(collect(Stream.map(Stream.take(ticks, count), () => text(wall()))), () => ({
    unsafeCurrentTimeMillis: wall,
    currentTimeMillis: Effect.sync(wall),
    unsafeCurrentTimeNanos: () => BigInt(elapsed) * 1_000_000n,
    sleep: (duration) => Effect.sync(() => sleep(duration))
  })).pipe(
    Effect.provideService(Tick.Memory, {
      get: () => Effect.succeed(remembered && Date.parse(`${remembered}Z`)),
      set: (_, time) => Effect.sync(() => noted.push(text(time)))
    }),
    Effect.provide(
      Logger.replace(
        Logger.defaultLogger,
        Logger.make(({ message }) => warnings.push(String(message)))
      )
    ),
    Effect.runSync
  )
  return { times, warnings, noted }
}

const hourly = (options) => Tick.cron("0 * * * *", options)
const start = "2025-06-01T10:00"

describe.each([
  ["cron", hourly],
  ["fixedRate", (options) => Tick.fixedRate("1 hour", options)],
  ["fixedDelay", (options) => Tick.fixedDelay("1 hour", options)]
])("%s", (_, make) => {
  it.each([true, false])("replaces a remembered time in the future, and warns (makeUp: %s)", (makeUp) => {
    const { noted, times, warnings } = life(make({ resume: "report", makeUp }), {
      start,
      remembered: "2035-01-01T00:00"
    })
    expect(times).toEqual(["2025-06-01T11:00", "2025-06-01T12:00"])
    expect(noted[0]).toBe(start)
    expect(warnings).toEqual([expect.stringMatching(/"report" had reached 2035-01-01.*reads 2025-06-01/)])
  })

  it("says nothing of a few seconds between two machines", () => {
    const { times, warnings } = life(make({ resume: "report" }), { start, remembered: "2025-06-01T10:00:05" })
    expect([times, warnings]).toEqual([["2025-06-01T11:00", "2025-06-01T12:00"], []])
  })
})

describe("cron, on a clock that is set", () => {
  it("waits for a clock that is a little behind, and warns once", () => {
    const { times, warnings } = life(hourly({ resume: "report" }), { start, remembered: "2025-06-01T12:00", count: 1 })
    expect([times, warnings]).toEqual([["2025-06-01T13:00"], [expect.stringContaining("waits until 2025-06-01T13:00")]])
  })

  it("goes on when it is set far back", () => {
    const { times, warnings } = life(hourly(), { start, settings: [[1.5, "2015-01-01T00:00"]] })
    expect(times).toEqual(["2025-06-01T11:00", "2015-01-01T01:00"])
    expect(warnings).toEqual([expect.stringContaining('"0 * * * *" had reached 2025-06-01T11:00')])
  })

  it("ticks once when it is set far forward, and goes on when it is put right", () => {
    const settings = [
      [1, "2035-01-01T00:30"],
      [1.25, "2025-06-01T11:15"]
    ]
    expect(life(hourly(), { start, settings }).times).toEqual(["2035-01-01T00:30", "2025-06-01T12:00"])
  })

  it("does not repeat a day's run after a boot in 1970", () => {
    const { times } = life(Tick.cron("0 2 * * *", { resume: "report" }), {
      start: "1970-01-01T00:00",
      remembered: "2025-06-01T02:00",
      settings: [[0.5, start]],
      count: 1
    })
    expect(times).toEqual(["2025-06-02T02:00"])
  })
})
