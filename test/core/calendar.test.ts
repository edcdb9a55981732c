import { DateTime, Schema } from "effect"
import { Query, Snapshot } from "tidetable"
import { describe, expect, it } from "vitest"
import { rowsIn, thrown } from "../support/harness.js"

const schema = Schema.Struct({ at: Schema.Unknown })
const windowOf = (at, options) =>
  rowsIn(Query.run(Query.window(Query.from(Snapshot.fromRows([{ at }], { schema })), "at", options)))

/** The first and the last millisecond of a window lie in it, and their neighbours do not. */
const expectWindow = (options, from, to) => {
  const [start, end] = [Date.parse(from), Date.parse(to)]
  const [before, first, last, after] = [start - 1, start, end - 1, end].map((at) => windowOf(at, options)[0])
  const starts = [before.windowEnd, first.windowStart, last.windowStart]
  const ends = [first.windowEnd, last.windowEnd, after.windowStart]
  expect([...starts, ...ends].map((time) => new Date(time))).toEqual(
    [start, start, start, end, end, end].map((time) => new Date(time))
  )
}

describe("a calendar day", () => {
  it.each([
    ["is in UTC unless set", undefined, "2024-02-29T00:00Z", "2024-03-01T00:00Z"],
    ["of 23 hours", "Europe/Berlin", "2024-03-30T23:00Z", "2024-03-31T22:00Z"],
    ["of 25 hours", "Europe/Berlin", "2024-10-26T22:00Z", "2024-10-27T23:00Z"],
    ["before a skipped midnight", "America/Sao_Paulo", "2018-11-03T03:00Z", "2018-11-04T03:00Z"],
    ["whose midnight is skipped", "America/Sao_Paulo", "2018-11-04T03:00Z", "2018-11-05T02:00Z"],
    ["whose last hour comes twice", "America/Sao_Paulo", "2019-02-16T02:00Z", "2019-02-17T03:00Z"],
    ["whose midnight comes twice", "America/Havana", "2023-11-05T04:00Z", "2023-11-06T05:00Z"],
    ["before a skipped day", "Pacific/Apia", "2011-12-29T10:00Z", "2011-12-30T10:00Z"],
    ["after a skipped day", "Pacific/Apia", "2011-12-30T10:00Z", "2011-12-31T10:00Z"],
    ["that comes twice", "Pacific/Apia", "1892-07-03T11:26:56Z", "1892-07-05T11:26:56Z"],
    ["in a half-hour zone", "Asia/Kolkata", "2024-05-31T18:30Z", "2024-06-01T18:30Z"],
    ["of 23.5 hours", "Australia/Lord_Howe", "2023-09-30T13:30Z", "2023-10-01T13:00Z"],
    ["at an offset", "-03:30", "2024-06-01T03:30Z", "2024-06-02T03:30Z"],
    ["in a zone of Effect's", DateTime.zoneUnsafeMakeNamed("Asia/Tokyo"), "2024-05-31T15:00Z", "2024-06-01T15:00Z"],
    ["just before 1970", undefined, "1969-12-31T00:00Z", "1970-01-01T00:00Z"],
    ["of 25 hours before 1970", "America/New_York", "1967-10-29T04:00Z", "1967-10-30T05:00Z"],
    ["in the first century", "Europe/Berlin", "0050-05-31T23:06:32Z", "0050-06-01T23:06:32Z"],
    ["before the year 1", "Europe/Berlin", "-000043-03-14T23:06:32Z", "-000043-03-15T23:06:32Z"]
  ])("%s", (_, timeZone, from, to) => expectWindow({ calendar: "day", timeZone }, from, to))
})

it.each([
  [{ calendar: "week" }, "2024-12-30T00:00Z", "2025-01-06T00:00Z"],
  [{ calendar: "week", weekStart: "sunday" }, "2024-12-29T00:00Z", "2025-01-05T00:00Z"],
  [{ calendar: "week", weekStart: "saturday" }, "1969-12-27T00:00Z", "1970-01-03T00:00Z"],
  [{ calendar: "week", timeZone: "Europe/Berlin" }, "2024-03-24T23:00Z", "2024-03-31T22:00Z"],
  [{ calendar: "week", timeZone: "Pacific/Apia" }, "2011-12-26T10:00Z", "2012-01-01T10:00Z"],
  [{ calendar: "month" }, "2024-02-01T00:00Z", "2024-03-01T00:00Z"],
  [{ calendar: "month" }, "1900-02-01T00:00Z", "1900-03-01T00:00Z"],
  [{ calendar: "month", timeZone: "America/New_York" }, "2024-03-01T05:00Z", "2024-04-01T04:00Z"],
  [{ calendar: "quarter" }, "1969-10-01T00:00Z", "1970-01-01T00:00Z"],
  [{ calendar: "quarter", timeZone: "Europe/London" }, "2024-09-30T23:00Z", "2025-01-01T00:00Z"],
  [{ calendar: "year" }, "0099-01-01T00:00Z", "0100-01-01T00:00Z"],
  [{ calendar: "year", timeZone: "Pacific/Auckland" }, "2023-12-31T11:00Z", "2024-12-31T11:00Z"]
])("%j has a window from %s to %s", expectWindow)

it("the bounds have the type of the time, and an empty time lies in no window", () => {
  const [at, start] = ["2024-03-31T12:00Z", "2024-03-30T23:00Z"]
  const startsOf = (at) => windowOf(at, { calendar: "day", timeZone: "Europe/Berlin" }).map((row) => row.windowStart)
  expect(startsOf(new Date(at))).toEqual([new Date(start)])
  expect(startsOf(DateTime.unsafeMake(at)).map(DateTime.formatIso)).toEqual([new Date(start).toISOString()])
  expect(windowOf(null, { calendar: "day" })).toEqual([])
})

it("a time at the very end of `Date` is refused", () => {
  expect(thrown(() => windowOf(8.64e15, { calendar: "year" })).message).toContain("No calendar reaches as far as")
})
