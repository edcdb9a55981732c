import { Effect, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { Csv, Table } from "tidetable"
import { describe, expect } from "vitest"
import { eventually, fileWith, liveFlow, rowsOf } from "../support/harness.js"

const schema = Schema.Struct({ s: Schema.String, v: Schema.Int })

/** Follows a file. `sees` waits for as many rows as it is given, and checks that they are all that came. */
const follow = (path) =>
  Effect.gen(function* () {
    const [rows, warnings] = [[], []]
    const onWarning = (warning) => Effect.sync(() => warnings.push(warning))
    const tail = Csv.tail(path, { schema, pollInterval: "5 millis", onWarning })
    yield* Effect.forkScoped(Stream.runForEach(tail, ({ s, v }) => Effect.sync(() => rows.push(s + v))))
    const sees = (...wanted) =>
      Effect.map(eventually(Effect.sync(() => rows.length >= wanted.length)), () => expect(rows).toEqual(wanted))
    return { sees, warnings }
  })

describe("following a file", () => {
  liveFlow("waits for one that is not there, for its header, and for the end of a quote", function* () {
    const path = `${fileWith("")}.later`
    const { sees } = yield* follow(path)
    for (const text of ["", "s;", 'v\n"a\n', 'b";1', "0\n"]) {
      yield* Effect.sleep("20 millis")
      fs.appendFileSync(path, text)
    }
    yield* sees("a\nb10")
  })

  liveFlow("finishes one that is rotated away, and takes the new header for no row", function* () {
    const path = fileWith("s,v\na,1\n")
    const { sees } = yield* follow(path)
    yield* sees("a1")
    fs.appendFileSync(path, "b,2\n")
    fs.renameSync(path, `${path}.1`)
    fs.writeFileSync(path, "v;s\n3;c\n")
    yield* sees("a1", "b2", "c3")
  })

  for (const [how, text, rows] of [
    ["cut short", "s,v\nc,3\n", ["c3"]],
    ["written over, longer", "s,v\nc,3\nd,40\ne,5\n", ["c3", "d40", "e5"]]
  ]) {
    liveFlow(`starts again on one that is ${how}, and never joins old bytes to new`, function* () {
      const path = fileWith("s,v\na,1\nb,2")
      const { sees, warnings } = yield* follow(path)
      yield* sees("a1")
      fs.writeFileSync(path, text)
      yield* sees("a1", ...rows)
      expect(warnings.join()).toMatch(/half a row is lost/)
    })
  }
})

describe("the next file at a path", () => {
  liveFlow("is the same one if it starts the same, as after a save with a backup", function* () {
    const path = fileWith("s,v\na,1\n")
    const { sees } = yield* follow(path)
    yield* sees("a1")
    fs.renameSync(path, `${path}.bak`)
    fs.writeFileSync(path, "s,v\na,1\nb,2\n")
    yield* sees("a1", "b2")
  })

  liveFlow("keeps the header if it has none, and the decimal mark if it does not tell", function* () {
    const path = fileWith("s;v\na;1,0\n")
    const { sees, warnings } = yield* follow(path)
    yield* sees("a1")
    fs.writeFileSync(path, "b;2,000\n")
    yield* sees("a1", "b2")
    fs.writeFileSync(path, "c;3\n")
    yield* sees("a1", "b2", "c3")
    expect(warnings.join()).toMatch(/has no header, and was read under/)
  })

  liveFlow("keeps the date order, also into a sheet", function* () {
    const [path, sheet] = [fileWith("name,day\nAnn,13/02/2024\n"), yield* Table.make()]
    yield* Effect.forkScoped(Csv.ingest(sheet, path, { follow: true, pollInterval: 5, onWarning: () => Effect.void }))
    const has = (n) => eventually(Effect.map(rowsOf(sheet), (rows) => rows.length === n))
    yield* has(1)
    fs.writeFileSync(path, "Bob,01/03/2024\n")
    yield* has(2)
    expect((yield* rowsOf(sheet))[1]).toEqual({ name: "Bob", day: new Date("2024-03-01") })
  })
})
