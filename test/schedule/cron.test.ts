import { Cron, Duration, Effect, FastCheck as fc, Stream } from "effect"
import { Tick } from "tidetable"
import { describe, expect, it } from "vitest"
import { collect, property, range, thrown } from "../support/harness.js"
import { withClock } from "../support/time.js"

const MINUTE = 60_000
const HOUR = 60 * MINUTE
const DAY = 24 * HOUR

/** The instants of the first ticks, on a clock that passes each sleep at once. */
const runs = (expression, timeZone, from, count) => {
  let now = from
  const ticks = Stream.map(Stream.take(Tick.cron(expression, { timeZone }), count), () => now)
  return Effect.runSync(
    withClock(collect(ticks), () => ({
      unsafeCurrentTimeMillis: () => now,
      sleep: (duration) => Effect.sync(() => (now += Duration.toMillis(duration)))
    }))
  )
}
const text = (time) => new Date(time).toISOString().slice(0, 16)

describe("expressions", () => {
  // 1 January 2026 is a Thursday.
  it.each([
    ["@yearly", "2027-01-01T00:00"],
    ["@annually", "2027-01-01T00:00"],
    ["@monthly", "02-01T00:00 03-01T00:00"],
    ["@weekly", "01-04T00:00 01-11T00:00"],
    [" @Daily ", "01-02T00:00 01-03T00:00"],
    ["@midnight", "01-02T00:00 01-03T00:00"],
    ["@hourly", "T01:00 T02:00"],
    ["@minutely", "T00:01 T00:02"],
    ["0 0 12 ? * MON", "01-05T12:00 01-12T12:00"],
    ["0 0 12 15 * ? *", "01-15T12:00 02-15T12:00"],
    ["0 0 L * *", "01-31 02-28 03-31 04-30"],
    ["0 0 l 2 ?", "2026-02-28 2027-02-28 2028-02-29"],
    ["0 0 15,L * *", "01-15 01-31 02-15 02-28"],
    ["0 0 L-2 * *", "01-29 02-26 03-29"],
    ["0 0 L-30 * *", "03-01 05-01"],
    ["0 0 LW * *", "01-30 02-27 03-31 04-30 05-29"],
    ["0 0 15W * *", "01-15 02-16 03-16"],
    ["0 0 1W 8 *", "08-03"],
    ["0 0 31W * *", "01-30 03-31 05-29"],
    ["0 0 * * 5L", "01-30 02-27 03-27"],
    ["0 0 ? * FRIL", "01-30 02-27 03-27"],
    ["0 0 * * 7#L", "01-25 02-22"],
    ["0 0 * * 2#1", "01-06 02-03 03-03"],
    ["0 0 * * mon#5", "03-30 06-29"],
    ["0 0 * * 1#1,1#3", "01-05 01-19 02-02"],
    ["0 0 L * 1#1", "01-05 01-31 02-02"],
    ["0 0 */2 * 1#1", "01-05 06-01"],
    ["0 0 * * SAT-SUN", "01-03 01-04 01-10"],
    ["0 0 * * Friday-Monday", "01-02 01-03 01-04 01-05 01-09"],
    ["0 0 * * tues,thurs", "01-06 01-08"],
    ["0 0 1 april,JUL,sept *", "04-01 07-01 09-01"],
    ["0 0 1 NOV-FEB *", "02-01 11-01 12-01"],
    ["0 22-2/2 * * *", "01T02:00 01T22:00 02T00:00"],
    ["*/60 */24 * * *", "01-02T00:00 01-03T00:00"]
  ])("%s runs at %s", (expression, expected) => {
    const parts = expected.split(" ")
    expect(runs(expression, "UTC", Date.UTC(2026, 0, 1), parts.length).map(text)).toEqual(
      parts.map((part) => expect.stringContaining(part))
    )
  })

  it.each([
    ["@reboot", "immediately: true"],
    ["@every 90m", "Tick.fixedRate"],
    ["*/90 * * * *", "Tick.fixedRate"],
    ["@fortnightly", "@weekly, @daily"],
    ["CRON_TZ=Asia/Tokyo 0 9 * * *", "timeZone"],
    ["0 12 * * ? *", "If the last one is a year, leave it out"],
    ["0 0 12 * * ? 2030", "A year cannot be given"],
    ["", "Write five fields"],
    ["0 9 * *", "Write five fields"],
    ["H * * * *", 'The minute cannot be "H". Write 0 to 59'],
    ["0 24 * * *", 'The hour cannot be "24". Write 0 to 23'],
    ["0 25-2 * * *", 'The hour cannot be "25-2"'],
    ["0 0 W * *", "15W for the weekday nearest"],
    ["0 0 32W * *", "Write 1 to 31"],
    ["0 0 L-31 * *", "Write 1 to 31"],
    ["0 0 1 1JAN *", "JAN to DEC"],
    ["0 0 * * L", "FRIL for the month's last Friday"],
    ["0 0 * * 2#6", "TUE#1"],
    ["0 0 30W 2 *", "matches no date"]
  ])("%j is refused with: %s", (expression, advice) => {
    expect(thrown(() => Tick.cron(expression)).message).toContain(advice)
  })

  const field = (...forms) => fc.constantFrom("*", ...forms)
  property(
    "what Effect's Cron reads means the same, as text and as a Cron",
    fc.tuple(
      field("0", "*/20", "5/25", "1-3"),
      field("0", "*/7", "9-17/4"),
      field("1", "*/2", "13,31", "10-12", "*,5"),
      field("jan,mar", "*/2", "2-4"),
      field("7", "*/2", "*/7", "mon-fri", "5-7", "0-7")
    ),
    (fields) => {
      const [cron, from] = [Cron.unsafeParse(fields.join(" "), "UTC"), Date.UTC(2026, 0, 30, 23, 58)]
      const sequence = Cron.sequence(cron, from)
      const expected = range(3, () => sequence.next().value.getTime())
      expect([runs(fields.join(" "), "UTC", from, 3), runs(cron, undefined, from, 3)]).toEqual([expected, expected])
    },
    60
  )
})

describe("summer time", () => {
  it("runs both of two skipped times", () => {
    expect(runs("15,30 2 * * *", "Europe/Berlin", Date.UTC(2026, 2, 29), 3).map(text)).toEqual([
      "2026-03-29T01:15",
      "2026-03-29T01:30",
      "2026-03-30T00:15"
    ])
  })

  const STEP = 5 * MINUTE

  /** What a clock on the wall shows every five minutes, as [instant, local time]. */
  const readings = (timeZone, from, to) => {
    const format = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" })
    return range((to - from) / STEP, (i) => from + i * STEP).map((at) => [
      at,
      Date.parse(`${format.format(at).replace(" ", "T")}Z`)
    ])
  }

  /** Watches that clock, and notes each run. */
  const model = (expression, clock) => {
    const cron = Cron.unsafeParse(expression, "UTC")
    const due = new Set()
    let latest = clock[0][1] - STEP
    for (const [at, local] of clock) {
      for (let skipped = latest + STEP; skipped < local; skipped += STEP)
        if (Cron.match(cron, skipped)) due.add(at + skipped - latest - STEP)
      if ((local > latest || cron.hours.size === 0) && Cron.match(cron, local)) due.add(at)
      latest = Math.max(latest, local)
    }
    return [...due].sort((a, b) => a - b)
  }

  it.each([
    ["Europe/Berlin", "2026-03-29T01:00Z"],
    ["Europe/Berlin", "2026-10-25T01:00Z"],
    ["America/New_York", "2026-03-08T07:00Z"],
    ["Australia/Lord_Howe", "2025-10-04T15:30Z"],
    ["Australia/Lord_Howe", "2025-04-05T15:00Z"],
    ["America/Santiago", "2024-09-08T04:00Z"],
    ["America/Santiago", "2024-04-07T03:00Z"],
    ["America/Havana", "2024-11-03T05:00Z"],
    ["America/Nuuk", "2024-03-31T01:00Z"],
    ["Antarctica/Troll", "2024-03-31T01:00Z"],
    ["Pacific/Chatham", "2024-09-28T14:00Z"],
    ["Pacific/Apia", "2011-12-30T10:00Z"]
  ])("agrees with a watched clock in %s around %s", (zone, date) => {
    const change = Date.parse(date)
    const clock = readings(zone, change - 3 * DAY, change + 2 * DAY)
    expect(new Set(clock.map(([at, local]) => local - at)).size).toBe(2)
    const expressions = [
      "15,30 2 * * *",
      "20,40 0-3,23 * * *",
      "0,45 0 * * 0",
      "30 23 * * 5,6",
      "15 * * * *",
      "50 * * * 0"
    ]
    for (const expression of expressions) {
      const all = model(expression, clock)
      for (const from of [-2 * DAY - HOUR, -DAY, -HOUR, -1, 0, 20 * MINUTE, 50 * MINUTE].map((gap) => change + gap)) {
        const expected = all.filter((at) => at > from).slice(0, 6)
        expect(runs(expression, zone, from, expected.length).map(text), `${expression} from ${text(from)}`).toEqual(
          expected.map(text)
        )
      }
    }
  })
})
