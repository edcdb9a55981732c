import * as Old from "@effect/schema/Schema"
import { BigDecimal, Effect, Either, Option, Schema, Stream } from "effect"
import { Csv, CsvRecord, Table } from "tidetable"
import { describe, expect, it } from "vitest"
import { decode, pieces, quiet, refusal } from "../support/csv.js"
import { collect, flow, record, rowsOf } from "../support/harness.js"

const Ship = Schema.Struct({
  name: Schema.String.pipe(Schema.pattern(/^[A-Z]/)),
  crew: Schema.Int.pipe(Schema.positive())
})
const fleet = "name,crew\nAda,4\nbess,0\nCleo,many\nDora,2\n"
const Compact = Schema.transform(Schema.String, Schema.DateFromSelf, {
  decode: (text) => new Date(text.replace(/(....)(..)/, "$1-$2-")),
  encode: (date) => date.toISOString().slice(0, 10).replaceAll("-", "")
})

describe("typed rows", () => {
  flow("may be instances of a class", function* () {
    class Boat extends Schema.Class("Boat")({ name: Schema.String, crew: Schema.Int }) {}
    expect(yield* decode("crew,extra,name\n4,x,Ada\n", Boat)).toStrictEqual([new Boat({ name: "Ada", crew: 4 })])
  })

  flow("may be tuples, with a field of either of two types", function* () {
    const schema = Schema.Tuple(Schema.Int, Schema.String, Schema.Union(Schema.Number, Schema.Boolean))
    expect(yield* decode("7,Ada,2.5\n8,Bess,false\n", schema, { header: false })).toEqual([
      [7, "Ada", 2.5],
      [8, "Bess", false]
    ])
  })

  flow("have optional fields and defaults, whose columns may be missing", function* () {
    const schema = Schema.Struct({
      name: Schema.String,
      crew: Schema.optional(Schema.Int),
      afloat: Schema.optionalWith(Schema.Boolean, { default: () => true }),
      masts: Schema.optionalWith(Schema.Int, { as: "Option" })
    })
    expect(yield* decode("name\nAda\n", schema)).toEqual([{ name: "Ada", afloat: true, masts: Option.none() }])
    expect(yield* decode("name,crew,afloat,masts\nAda,,no,2\n", schema)).toEqual([
      { name: "Ada", afloat: false, masts: Option.some(2) }
    ])
  })

  flow("go through a user's own transformation, both ways", function* () {
    const schema = Schema.Struct({ day: Compact })
    const rows = yield* decode("day\n20240229\n", schema)
    expect(rows).toEqual([{ day: new Date("2024-02-29") }])
    expect(yield* Csv.format(rows, { schema })).toMatch(/^day\n"?20240229"?\n$/)
  })

  flow("are matched by another name, or by position under a header", function* () {
    const ada = [{ name: "Ada", crew: 4 }]
    expect(yield* decode("hands,ship\n4,Ada\n", Ship, { rename: { hands: "crew", ship: "name" } })).toEqual(ada)
    expect(yield* decode("x,y\nAda,4\n", Ship, { match: "position" })).toEqual(ada)
    const keyed = Schema.Struct({ crew: Schema.propertySignature(Schema.Int).pipe(Schema.fromKey("all hands")) })
    expect(yield* decode("All Hands\n4\n", keyed)).toEqual([{ crew: 4 }])
  })

  flow("lack a column: one error, which shows the header", function* () {
    const all = Csv.decodeEither({ schema: Ship })(pieces("name,size\nAda,4\nBess,5\n"))
    expect(yield* refusal(collect(all))).toMatch(/lacks "crew". It has "name", "size"/)
  })

  flow("may come from @effect/schema, for a table too", function* () {
    const schema = Old.Struct({ name: Old.String, crew: Old.Number.pipe(Old.positive()), price: Old.BigDecimal })
    const table = yield* Table.make({ schema, key: "name" })
    yield* Csv.ingest(table, pieces("name,crew,price\nAda,4,1.50\n"))
    expect(yield* rowsOf(table)).toEqual([{ name: "Ada", crew: 4, price: BigDecimal.make(150n, 2) }])
    expect(yield* refusal(decode("name,crew,price\nAda,-4,1\n", schema))).toMatch(/line 2, column "crew"/)
  })
})

describe("bad records", () => {
  const flaws = [
    { line: 3, row: 3, column: "name", text: "bess" },
    { line: 3, row: 3, column: "crew", text: "0", reason: expect.stringMatching(/positive/) },
    { line: 4, row: 4, column: "crew", text: "many" }
  ]
  const good = [
    { name: "Ada", crew: 4 },
    { name: "Dora", crew: 2 }
  ]

  flow("come with all their flaws from decodeEither, which goes on", function* () {
    const results = yield* collect(Csv.decodeEither({ schema: Ship })(pieces(fleet)))
    expect(results.filter(Either.isRight).map(({ right }) => right)).toEqual(good)
    expect(results.filter(Either.isLeft).flatMap(({ left }) => left.flaws)).toMatchObject(flaws)
    expect(results[1].left.fields).toEqual(["bess", "0"])
    expect(yield* refusal(decode(fleet, Ship))).toMatch(/line 3, column "name"/)
  })

  flow("go to a table of rejects, in the commit of the rows around them", function* () {
    const [ships, rejects] = [yield* Table.make({ schema: Ship }), yield* Table.make({ schema: Csv.Reject })]
    const heard = [yield* record(ships), yield* record(rejects)]
    yield* Csv.ingest(ships, pieces(fleet), { rejects })
    expect(yield* rowsOf(ships)).toEqual(good)
    expect(yield* rowsOf(rejects)).toMatchObject(flaws)
    expect((yield* Effect.all(heard)).map((commits) => commits.map(({ version }) => version))).toEqual([[1], [1]])
  })
})

describe("records", () => {
  const ada = CsvRecord.fromObject({ name: "Ada", crew: 4, built: "20240229", speed: "7,5" })

  flow("know their names and their place", function* () {
    const [, second] = yield* collect(Stream.make('name,crew\n"A\nda",4\nBess,5\n').pipe(Csv.parse(quiet)))
    expect(second).toMatchObject({ names: ["name", "crew"], fields: ["Bess", "5"], line: 4, row: 3 })
    expect(CsvRecord.get(second, "name", Schema.Int).left).toMatchObject({ line: 4, column: "name", text: "Bess" })
  })

  it("give a field by name or index, as text or typed in any format", () => {
    expect([CsvRecord.text(ada, 0), CsvRecord.text(ada, "x")]).toEqual([Option.some("Ada"), Option.none()])
    expect(CsvRecord.get(ada, "crew", Schema.Int)).toEqual(Either.right(4))
    expect(CsvRecord.get(ada, 2, Compact)).toEqual(Either.right(new Date("2024-02-29")))
    expect(CsvRecord.get(ada, "speed", Schema.Number, { locale: "de-DE" })).toEqual(Either.right(7.5))
    expect(CsvRecord.get(ada, 9, Schema.Int).left.message).toMatch(/no field 9/)
  })

  it("are updated, altered and built without changing the original", () => {
    const changed = ada.pipe(
      CsvRecord.update(0, "Bess"),
      CsvRecord.update("built", (text) => text.slice(0, 4)),
      CsvRecord.update("x", 1)
    )
    expect(changed.fields).toEqual(["Bess", "4", "2024", "7,5"])
    expect(CsvRecord.alter(ada, "crew", Schema.Int, (n) => n + 1).right.fields[1]).toBe("5")
    expect(Either.isLeft(CsvRecord.alter(ada, "name", Schema.Int, (n) => n + 1))).toBe(true)
    const built = CsvRecord.empty.pipe(CsvRecord.add("a", 1), CsvRecord.add("b", true), CsvRecord.remove("a"))
    expect([CsvRecord.toPairs(built), ada.fields[0]]).toEqual([[["b", "true"]], "Ada"])
  })

  it("are made from values or pairs, and convert back", () => {
    expect(CsvRecord.toPairs(CsvRecord.fromValues([1.5, null], { names: ["x"], decimal: "," }))).toEqual([
      ["x", "1,5"],
      ["B", ""]
    ])
    const twice = CsvRecord.fromPairs([
      ["a", 1],
      ["a", 2]
    ])
    expect([CsvRecord.text(twice, "a").value, CsvRecord.text(twice, 1).value]).toEqual(["1", "2"])
    expect(CsvRecord.to(ada, Ship)).toEqual(Either.right({ name: "Ada", crew: 4 }))
    expect(CsvRecord.to(ada, Schema.Tuple(Schema.String, Schema.Int))).toEqual(Either.right(["Ada", 4]))
  })
})
