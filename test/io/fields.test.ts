import { BigDecimal, Effect, Either, FastCheck as fc, Schema, Stream } from "effect"
import { Csv, CsvRecord } from "tidetable"
import { describe, expect, it } from "vitest"
import { decode, load, pieces, quiet, refusal } from "../support/csv.js"
import { collect, flow } from "../support/harness.js"

const listening = () => {
  const said = []
  return { said, onWarning: (warning) => Effect.sync(() => said.push(warning)) }
}
const fileOf = (texts, delimiter = ",") =>
  `id${delimiter}v\n${texts.map((text, i) => `r${i}${delimiter}${text}\n`).join("")}`
const valuesOf = (rows) => rows.map(({ v }) => v)
const typed = (type, texts, options, delimiter) =>
  Effect.map(decode(fileOf(texts, delimiter), Schema.Struct({ v: type }), options), valuesOf)
const inferred = (texts, options, delimiter) => Effect.map(load(fileOf(texts, delimiter), options), valuesOf)
const times = (texts, options) =>
  Effect.map(typed(Schema.Date, texts, options), (dates) =>
    dates.map((date) => date.toISOString().replace("T00:00:00.000Z", ""))
  )

describe("options", () => {
  flow("settle the order of a date, whatever its marks", function* () {
    expect(yield* times(["03.04.2024"])).toEqual(["2024-04-03"])
    expect(yield* times(["03.04.2024", "03-04-2024"], { dateOrder: "mdy" })).toEqual(["2024-03-04", "2024-03-04"])
    expect(yield* times(["03.04.2024"], { locale: "en-US" })).toEqual(["2024-03-04"])
    expect(yield* refusal(times(["25.04.2024"], { dateOrder: "mdy" }))).toMatch(/month first.*`dateOrder`/)
  })

  flow("may put the year first", function* () {
    expect(yield* times(["24/03/05"], { locale: "ja-JP" })).toEqual(["2024-03-05"])
    for (const text of ["24/03/05", "24.3.5", "24-Mar-05", "2024/03/05"])
      expect(yield* times([text], { dateOrder: "ymd" })).toEqual(["2024-03-05"])
    expect(yield* inferred(["24-03-05"], { dateOrder: "ymd" })).toEqual([new Date("2024-03-05")])
    expect(yield* refusal(times(["25/12/2024"], { dateOrder: "ymd" }))).toMatch(/year first/)
    expect(yield* times(["25/12/2024"], { locale: "en-CA" })).toEqual(["2024-12-25"])
    expect(yield* times(["24/03/05"], { locale: "ja-JP", dateOrder: "dmy" })).toEqual(["2005-03-24"])
    expect(yield* refusal(times(["99/03/05"]))).toMatch(/"ymd"/)
  })

  flow("are refused if their value is unknown", function* () {
    const wrong = {
      dateOrder: "DMY",
      decimal: "comma",
      numericDates: "days",
      twoDigitYearsFrom: 30,
      missing: "NA",
      unguardFormulas: "no",
      locale: 5,
      timeZone: 2
    }
    for (const [name, value] of Object.entries(wrong)) {
      const expected = { _tag: "CsvError", kind: "Option", reason: expect.stringContaining(`\`${name}\` must be`) }
      expect(yield* Effect.flip(times(["2024-01-01"], { [name]: value }))).toMatchObject(expected)
      expect(yield* Effect.flip(inferred(["1"], { [name]: value }))).toMatchObject(expected)
      expect(CsvRecord.get(CsvRecord.fromValues([1]), 0, Schema.Int, { [name]: value }).left).toMatchObject(expected)
    }
    for (const options of [{ decimal: ";" }, { quoting: "always" }, { guardFormulas: "no" }, { escape: "/" }])
      expect(Csv.format([{ a: 1.5 }], options).left).toMatchObject({ kind: "Option" })
  })
})

describe("a number that can be read in two ways", () => {
  const sheet = (delimiter, ...rows) => rows.map((row) => `${row.join(delimiter)}\n`).join("")
  const weights = (delimiter, sizes, [a, b], options) =>
    Effect.map(load(sheet(delimiter, ["item", "sizes", "v"], ["nut", sizes, a], ["bolt", 3, b]), options), valuesOf)

  flow("is not made a thousand times larger by a list in another column", function* () {
    expect(yield* weights(",", '"1,2"', ["1.250", "2.375"])).toEqual([1.25, 2.375])
    expect(yield* refusal(weights("\t", "1,2", ["1.250", "2.375"]))).toMatch(/`decimal`/)
    expect(yield* refusal(weights(";", "1.2", ["1,250", "2,375"]))).toMatch(/`decimal`/)
  })

  flow("goes by columns that agree with the delimiter or mark thousands themselves, with a warning", function* () {
    for (const [delimiter, other] of [
      [";", "1,5"],
      [",", '"1.000,5"'],
      ["\t", "1.000,5"]
    ]) {
      const { onWarning, said } = listening()
      expect(yield* weights(delimiter, other, ["1.250", "2.375"], { onWarning })).toEqual([1250, 2375])
      expect(said.join()).toMatch(/"1.250", which was read as 1250/)
    }
  })

  flow("is a count where commas come only from a thousand up", function* () {
    const { onWarning, said } = listening()
    expect(yield* inferred(['"1,338"', "912", '"12,004"'], { onWarning })).toEqual([1338, 912, 12_004])
    expect(said).toEqual([expect.stringMatching(/"1,338", which was read as 1338.*`decimal`/)])
    expect(yield* typed(Schema.Number, ['"1,338"', "912"])).toEqual([1338, 912])
    const file = 'year,v,total\n2020,"1,338","2,000"\n2021,912,"3,000"\n'
    expect((yield* load(file))[0]).toEqual({ year: 2020, v: 1338, total: 2000 })
    expect((yield* Csv.inspect(pieces(file))).columns.map(({ type }) => type)).toEqual(Array(3).fill("integer"))
  })

  flow("is still asked about where the file does not tell", function* () {
    for (const [texts, delimiter] of [
      [['"1,338"', "912", "1500"], ","],
      [['"1,338"', '"2,500"'], ","],
      [["1,338", "912"], ";"]
    ]) {
      expect(yield* refusal(inferred(texts, {}, delimiter))).toMatch(/may be 1338 or 1.338/)
      expect(yield* Effect.flip(typed(Schema.Number, texts, {}, delimiter))).toMatchObject({ kind: "Ambiguous" })
    }
    expect(yield* inferred(['"1,338"', "912", '"1,5"'])).toEqual([1.338, 912, 1.5])
  })
})

describe("marks for a missing figure", () => {
  flow("are empty cells among numbers, with a warning", function* () {
    for (const mark of ["***", "...", "..", ".", ":", "…"]) {
      const { onWarning, said } = listening()
      expect(yield* inferred(["1.5", mark, "2"], { onWarning })).toEqual([1.5, null, 2])
      expect(said).toEqual([`Line 3: Column "v" has "${mark}", which was read as no value`])
      expect(yield* typed(Schema.NullOr(Schema.Int), [mark, "2"])).toEqual([null, 2])
      expect(yield* refusal(typed(Schema.Int, ["2", mark]))).toMatch(/NullOr/)
    }
  })

  flow("do not hide the header, even in the first row", function* () {
    expect(yield* load("area;men;women\nNorth;...;***\nSouth;12,5;.\nWest;:;7\n")).toEqual([
      { area: "North", men: null, women: null },
      { area: "South", men: 12.5, women: null },
      { area: "West", men: null, women: 7 }
    ])
  })

  flow("are text among text, and where `missing` names others", function* () {
    expect(yield* inferred(["good", "***"])).toEqual(["good", "***"])
    expect(yield* inferred(["*", "***"])).toEqual(["*", "***"])
    expect(yield* inferred(["1", "..."], { missing: ["x"] })).toEqual(["1", "..."])
  })
})

describe("money and percent", () => {
  flow("are numbers to a schema", function* () {
    const dollars = ["$400.00", "($30.00)", '"-$1,200.50"', "$-5", "$ (7.25)", "USD 3", "4 USD", "US$2", "9"]
    expect(yield* typed(Schema.Number, dollars)).toEqual([400, -30, -1200.5, -5, -7.25, 3, 4, 2, 9])
    const euros = ["1.200 €", "12,50\u00a0€", "-3 EUR", "€ 4,00-"]
    expect(yield* typed(Schema.Number, euros, {}, ";")).toEqual([1200, 12.5, -3, -4])
    expect(yield* typed(Schema.Number, ["80%", "1.1 %", "(5%)"])).toEqual([0.8, 0.011, -0.05])
    expect(yield* typed(Schema.Number, ['"$1,200"', '"$3,400"'])).toEqual([1200, 3400])
    expect(yield* typed(Schema.BigDecimal, ["£1.50"])).toEqual([BigDecimal.make(150n, 2)])
    expect(yield* typed(Schema.BigInt, ["¥500"])).toEqual([500n])
  })

  flow("have one unit in a column, which is reported", function* () {
    const { onWarning, said } = listening()
    yield* typed(Schema.Number, ["$1", "$2"], { onWarning })
    expect(said).toEqual([expect.stringMatching(/amounts in \$/)])
    for (const texts of [
      ["$1", "€2"],
      ["1 CHF", "2 SEK"],
      ["USD 1", "CAD 2"],
      ["$1", "2%"]
    ]) {
      const error = yield* Effect.flip(typed(Schema.Number, texts))
      expect(error).toMatchObject({ kind: "Value", line: 3, field: 2, reason: expect.stringMatching(/earlier values/) })
    }
  })

  flow("are told from other text", function* () {
    for (const text of ["5 LBS", "$", "$5%", "-$-5", "$5 each"])
      expect(yield* refusal(typed(Schema.Number, ["1", text]))).toMatch(/Expected a number/)
    expect(yield* refusal(typed(Schema.Int, ["80%"]))).toMatch(/integer/)
  })

  flow("stay text without a schema, and where the schema takes text", function* () {
    expect(yield* inferred(["$4.00", "80%"])).toEqual(["$4.00", "80%"])
    expect(yield* typed(Schema.Union(Schema.Number, Schema.String), ["$4.00", "4"])).toEqual(["$4.00", 4])
  })
})

describe("other spellings", () => {
  flow("of text: a formula that keeps a spreadsheet from retyping it", function* () {
    expect(yield* inferred(['="0042"', '="7"'])).toEqual(["0042", "7"])
    expect(yield* typed(Schema.String, ['="0042"', "=1+1", '=""'])).toEqual(["0042", "=1+1", ""])
    expect(yield* typed(Schema.Int, ['="0042"', '"=""7"""'])).toEqual([42, 7])
    expect(yield* typed(Schema.String, ['"=""0042"""'], { unguardFormulas: true })).toEqual(["0042"])
    expect(yield* typed(Schema.String, ['="0042"'], { quote: null })).toEqual(['="0042"'])
  })

  flow("of dates: numbers, by an option", function* () {
    const time = "2023-11-14T22:13:20.500Z"
    for (const [numericDates, text] of [
      ["seconds", "1700000000.5"],
      ["milliseconds", "1700000000500"],
      ["microseconds", "1700000000500000"],
      ["nanoseconds", "1700000000500000000"],
      ["excel", "45244.925931713"],
      ["excel1904", "43782.925931713"]
    ])
      expect(yield* times([text, time], { numericDates })).toEqual([time, time])
    expect(yield* times(["-0.0005"], { numericDates: "seconds" })).toEqual(["1969-12-31T23:59:59.999Z"])
    const excel = { numericDates: "excel" }
    expect(yield* times(["1", "59", "61"], excel)).toEqual(["1900-01-01", "1900-02-28", "1900-03-01"])
    expect(yield* times(["45292"], { ...excel, timeZone: "Europe/Berlin" })).toEqual(["2023-12-31T23:00:00.000Z"])
    expect(yield* refusal(times(["60"], excel))).toMatch(/no date/)
    expect(yield* refusal(times(["1700000000500"], { numericDates: "seconds" }))).toMatch(/no date/)
    expect(yield* refusal(times(["1700000000"]))).toMatch(/set `numericDates`/)
  })

  flow("of dates: a web server's", function* () {
    const texts = ["10/Oct/2025:13:55:36 +0000", "[10/Oct/2025:06:55:36 -0700]"]
    expect(yield* times(texts)).toEqual(Array(2).fill("2025-10-10T13:55:36.000Z"))
    expect(yield* inferred(texts)).toEqual(Array(2).fill(new Date("2025-10-10T13:55:36Z")))
  })

  flow("of years: two digits, in a century that can be set", function* () {
    const warned = function* (text, options) {
      const { onWarning, said } = listening()
      const [day] = yield* times([text], { ...options, onWarning })
      return [day, said.join().includes("`twoDigitYearsFrom`")]
    }
    expect(yield* warned("16/07/68")).toEqual(["2068-07-16", true])
    expect(yield* warned("16 Jul 68")).toEqual(["2068-07-16", true])
    expect(yield* warned("16 Jul 1968")).toEqual(["1968-07-16", false])
    expect(yield* warned("16/07/68", { twoDigitYearsFrom: 1930 })).toEqual(["1968-07-16", false])
    expect(yield* times(["16/07/29", "16/07/30"], { twoDigitYearsFrom: 1930 })).toEqual(["2029-07-16", "1930-07-16"])
  })

  it("do not change what was written", () => {
    const Row = Schema.Struct({
      text: Schema.NullOr(Schema.String),
      either: Schema.NullOr(Schema.Union(Schema.Number, Schema.String)),
      n: Schema.Number
    })
    const text = fc.constantFrom('="0042"', "...", ":", "***", "$5", "80%", "1,2", "10/Oct/2025:13:55:36 +0000")
    const n = fc.constantFrom(1.25, 1.234, 1338, 12, 0.1 + 0.2)
    const rows = fc.array(fc.record({ text: fc.option(text), either: fc.oneof(text, n), n }), { minLength: 1 })
    const dialect = fc.constantFrom({}, { locale: "de-DE" }, { delimiter: ";" }, { locale: "de-DE", delimiter: "\t" })
    fc.assert(
      fc.property(rows, dialect, (written, options) => {
        const file = Either.getOrThrow(Csv.format(written, { schema: Row, guardFormulas: false, ...options }))
        const read = Effect.runSync(collect(Csv.decode({ ...quiet, schema: Row })(Stream.make(file))))
        expect(read).toEqual(written)
      }),
      { seed: 1, numRuns: 60 }
    )
  })
})
