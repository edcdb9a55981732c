import { Duration, Effect, Stream, TestClock } from "effect"
import { Tick } from "tidetable"
import { describe, expect } from "vitest"
import { collect, flow, range } from "../support/harness.js"
import { spaced, timeline, withClock } from "../support/time.js"

const times = (events) => events.map(([at]) => at)
const slowFirst = (tick) => Effect.sleep(tick.number === 1 ? 2500 : 0)

describe("fixedRate", () => {
  flow("stays on its grid when each wake is 4 ms late", function* () {
    const late = (clock) => ({ sleep: (duration) => clock.sleep(Duration.sum(duration, 4)) })
    const ticks = Stream.unwrap(
      Effect.map(withClock(collect(Stream.take(Tick.fixedRate("1 second"), 500)), late), Stream.fromIterable)
    )
    const [, last] = (yield* timeline(ticks, "501 seconds")).at(-1)
    expect([last.number, Duration.toMillis(last.elapsed)]).toEqual([500, 500_004])
  })

  flow("after an overrun ticks once, and says what it missed", function* () {
    const events = yield* timeline(Stream.take(Tick.fixedRate("1 second"), 4), "9 seconds", slowFirst)
    expect(events.map(([at, tick]) => [at, tick.missed])).toEqual([
      [1000, 0],
      [3500, 1],
      [4000, 0],
      [5000, 0]
    ])
  })

  flow("without dampening ticks once for each period", function* () {
    expect(
      times(yield* timeline(Stream.take(Tick.fixedRate("1 second", { dampen: false }), 5), "9 seconds", slowFirst))
    ).toEqual([1000, 3500, 3500, 4000, 5000])
  })

  flow("may start at once, on a clock set to a real date", function* () {
    const start = Date.UTC(2031, 4, 5, 6, 7, 8, 9)
    yield* TestClock.setTime(start)
    const events = yield* timeline(Stream.take(Tick.fixedRate(7, { immediately: true }), 20), 133)
    expect(times(events)).toEqual(range(20, (i) => start + 7 * i))
  })
})

describe("debounce", () => {
  flow("emits the last element after a quiet spell, and at once at the end", function* () {
    const input = spaced([0, 1], [0, 2], [0, 3], [500, 4], [0, 5], [10, 6])
    expect(yield* timeline(Tick.debounce(input, 100), 1000)).toEqual([
      [100, 3],
      [510, 6]
    ])
  })

  flow("under steady input emits every maxWait, combining what came", function* () {
    const input = spaced(...range(10, (i) => [30, [i]]))
    const events = yield* timeline(
      input.pipe(Tick.debounce(50, { maxWait: 100, combine: (a, b) => [...a, ...b] })),
      1000
    )
    expect(events).toEqual([
      [130, [0, 1, 2, 3]],
      [250, [4, 5, 6, 7]],
      [300, [8, 9]]
    ])
  })

  flow("emits what is waiting before the input's failure", function* () {
    const results = yield* collect(
      Stream.concat(Stream.make(1), Stream.fail("boom")).pipe(Tick.debounce("1 hour"), Stream.either)
    )
    expect(results.map((result) => result.right ?? result.left)).toEqual([1, "boom"])
  })

  flow("stops its input when the output is no longer wanted", function* () {
    let released = 0
    const input = Stream.ensuring(
      Stream.concat(Stream.make(1), Stream.never),
      Effect.sync(() => released++)
    )
    expect(yield* timeline(Stream.take(Tick.debounce(input, 10), 1), 10)).toEqual([[10, 1]])
    expect(released).toBe(1)
  })
})
