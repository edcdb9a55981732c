import { Effect, Schema, Stream } from "effect"
import iconv from "iconv-lite"
import * as fs from "node:fs"
import { join } from "node:path"
import { Csv, CsvError } from "tidetable"
import { describe, expect, it } from "vitest"
import { decode, load, pieces, quiet, refusal } from "../support/csv.js"
import { collect, flow, liveFlow, range, temporaryFolder } from "../support/harness.js"

/** The rows, and all the warnings as one text. */
const heard = (file, options = {}) => {
  const said = []
  const onWarning = (warning) => Effect.sync(() => said.push(warning))
  return Effect.map(load(file, { ...options, onWarning }), (rows) => [rows, said.join("\n")])
}

const Film = Schema.Struct({ id: Schema.Int, title: Schema.String })
const Sale = Schema.Struct({ item: Schema.String, n: Schema.Int, price: Schema.Number })
const sales = [
  { item: "nut", n: 1, price: 2.5 },
  { item: "bolt", n: 2, price: 5 }
]
const header = "item,n,price\n"
const body = "nut,1,2.5\nbolt,2,5\n"

describe("no guess merges rows", () => {
  flow("apostrophes are text", function* () {
    const file = "id,title\n1,'Til Dawn\n2,Keep Movin'\n3,Last\n"
    const films = ["'Til Dawn", "Keep Movin'", "Last"].map((title, i) => ({ id: i + 1, title }))
    expect([yield* load(file), yield* decode(file, Film)]).toEqual([films, films])
  })

  flow("single quotes around fields are found, and reported", function* () {
    const [rows, said] = yield* heard("id,title\n1,'Up, up'\n2,'Two\nlines'\n")
    expect(rows.map(({ title }) => title)).toEqual(["Up, up", "Two\nlines"])
    expect(said).toMatch(/Single quotes.*`quote`/)
  })

  flow("quotes that swallow rows get a warning, and a field of several lines gets none", function* () {
    const file = `id\ttitle\n1\t"Big top\n${range(500, (i) => `${i + 2}\tFilm\n`).join("")}502\tSeven 7"\n503\tLast\n`
    const [rows, said] = yield* heard(file)
    expect(rows.length).toBe(2)
    expect(said).toMatch(/Line 2: .*look like rows.*`quote`/)
    expect((yield* load(file, { quote: null })).length).toBe(503)
    expect((yield* heard('id,title\n1,"One\ntwo\nthree"\n'))[1]).toBe("")
  })
})

describe("no guess drops rows", () => {
  flow("rows above wider ones are no titles", function* () {
    const wider = "3,30,x,p\n4,40,y,q\n5,50,z,r\n6,60,w,s\n"
    expect(yield* Effect.flip(load(`id,v\n1,10\n2,20\n${wider}`))).toMatchObject({ kind: "Width", line: 4 })
    expect(yield* Effect.flip(load(`1,10\n${wider}`, { header: false }))).toMatchObject({ kind: "Width", line: 1 })
    expect(yield* refusal(load(`id,v\na,b\n${wider.replace(/\d/g, "k")}`))).toMatch(/line 3.*skipRows/)
    expect(yield* load(`Shop,Corner\nYear,2024\nid,v,a,b\n${wider}`)).toHaveLength(4)
  })

  flow("a short row that starts with # is no comment", function* () {
    const file = "id,price,note\n#1001,2.00,x\n#1002,3.00\n# checked, twice\n#1003,4.00,y\n"
    expect((yield* load(file, { padRows: true })).map(({ id }) => id)).toEqual(["#1001", "#1002", "#1003"])
    expect(yield* refusal(load(file))).toMatch(/line 3.*padRows/)
  })
})

describe("a character that a chunk cuts in two", () => {
  const texts = {
    "utf-8": "😀é",
    "utf-16le": "😀é",
    "utf-16be": "😀é",
    "utf-32be": "😀é",
    gb18030: "😀é",
    shift_jis: "ポ表",
    cp950: "功四"
  }
  for (const [encoding, text] of Object.entries(texts)) {
    flow(`is whole in ${encoding}`, function* () {
      const file = iconv.encode(`a|b\n${text}|x\n`, encoding)
      for (let cut = 0; cut <= file.length; cut++) {
        const records = Csv.parse({ encoding, delimiter: "|" })(pieces(file.subarray(0, cut), file.subarray(cut)))
        expect((yield* collect(records)).map(({ fields }) => fields)).toEqual([[text, "x"]])
      }
    })
  }

  flow("takes no delimiter with it if it is damaged", function* () {
    const input = pieces(Buffer.from("id,title\n\xa1", "latin1"), ",x\n")
    const [result] = yield* collect(Csv.decodeEither({ schema: Film, encoding: "cp950" })(input))
    expect(result.left).toMatchObject({ kind: "Encoding", fields: ["\ufffd", "x"] })
  })

  flow("is refused if its other half never comes", function* () {
    const file = iconv.encode("\ufeffa,b\n1,x😀", "utf-16le")
    for (const lost of [1, 2, 3])
      expect(yield* Effect.flip(load(file.subarray(0, -lost)))).toMatchObject({ kind: "Encoding", line: 2 })
  })
})

describe("what a statistical office puts below its table is skipped, with a warning", () => {
  const notes =
    '__________\n"Figures are rounded,\nand may not add up.\n\nSee the method."\n© Office, 2021\ncreated: 2021-07-21\n'
  const legend =
    "**********\nLegend\n***,not available\n..,confidential\n1,provisional\np,estimate\nx,withheld\n-,nil\n"
  const padded = legend.replace(/^([^,\n]+)$/gm, "$1,").replaceAll("\n", ",\n")
  for (const [name, footer] of Object.entries({ notes, legend, padded })) {
    flow(name, function* () {
      const semicolons = (header + body).replaceAll(",", ";") + footer
      for (const file of [header + body + footer, name === "notes" ? semicolons : semicolons.replaceAll(",", ";")])
        for (const options of [{}, { schema: Sale }, { padRows: true }])
          expect(yield* heard(file, options)).toEqual([sales, expect.stringMatching(/Line 5: A note below/)])
      expect(yield* load(`item,n\nnut,1\nbolt,2\n${footer}`)).toEqual(sales.map(({ item, n }) => ({ item, n })))
    })
  }

  flow("a Markdown fence is a rule too", function* () {
    expect(yield* decode(["```csv\n", header, body, "```\n"].join(""), Sale)).toEqual(sales)
  })

  flow("but rows below a rule are rows", function* () {
    expect(yield* load(`${header}----,---,-----\nnut,1,2.5\n------\nbolt,2,5\n`)).toEqual(sales)
    expect(yield* refusal(load(`${header}${body}------\nwasher,3\n`))).toMatch(/line 5.*2 fields/)
    expect(yield* refusal(load(`${header}------\nsome words\n${body}`, { schema: Sale }))).toMatch(/line 3.*1 field/)
  })

  flow("and a row that was written is no rule", function* () {
    const rows = [
      { a: "_____", b: null },
      { a: "© Us", b: "x" }
    ]
    expect(yield* load(yield* Csv.format(rows))).toEqual(rows)
  })
})

describe("rows that are not data", () => {
  flow("a header that cat has repeated is skipped", function* () {
    for (const start of [header, `\ufeff${header}`, '\ufeff"item","n","price"\n', `Our sales\n${header}`]) {
      for (const options of [{}, { schema: Sale }]) {
        const [rows, said] = yield* heard(start + body + start + body, options)
        expect(rows).toEqual([...sales, ...sales])
        expect(said).toMatch(/repeat of the header/)
      }
    }
    expect(yield* load("größe,maß\n1,2\ngröße,maß\n3,4\n")).toHaveLength(2)
  })

  flow("unless it has one column, another order, or the reading is strict", function* () {
    expect(yield* load("word\nname\nword\n")).toHaveLength(2)
    expect((yield* heard("from,to\nA,B\nto,from\nB,C\n"))[1]).toMatch(/Line 3.*another order/)
    expect(yield* load("a,b\nx,y\na,b\n", { strict: true })).toHaveLength(2)
  })

  flow("totals are dropped by the option that the error names", function* () {
    for (const last of ["Total,,7.50", "Grand total:,7.50", ",Summe,7.50"]) {
      const file = `${header}${body}${last}\n`
      expect(yield* refusal(decode(file, Sale))).toMatch(/line 4.*`skipTotals`$/)
      expect(yield* heard(file, { skipTotals: true })).toEqual([sales, expect.stringMatching(/Line 4.*totals/)])
    }
    expect(yield* decode(`${header}${body}All,,7.50\n`, Sale, { skipTotals: ["All"] })).toEqual(sales)
    expect(yield* decode("id,title\n1,Total\n", Film, { skipTotals: true })).toHaveLength(1)
  })

  flow("so are units, below each header", function* () {
    const file = `${header},pcs,EUR\n${body}`
    expect(yield* refusal(decode(file, Sale))).toMatch(/line 2.*`skipUnits`$/)
    expect(yield* load(file + file, { skipUnits: true })).toEqual([...sales, ...sales])
    expect(yield* refusal(decode(`${header}nut,many,2.5\n`, Sale))).not.toMatch(/skipUnits/)
  })

  flow("an end-of-file mark is skipped, and is text anywhere else", function* () {
    for (const end of ["\n\x1a", "\x1a", "\n\x1a\r\n", `\n${"\x1a".repeat(100)}`])
      expect(yield* decode(header + body.trimEnd() + end, Sale)).toEqual(sales)
    expect(yield* collect(Csv.decode({ schema: Film })(pieces("id,title\n1,a\x1a", "b\n")))).toEqual([
      { id: 1, title: "a\x1ab" }
    ])
  })
})

describe("an error", () => {
  const stray = (text) =>
    Buffer.concat(text.split("?").flatMap((part, i) => [Buffer.alloc(i, 0xe9), Buffer.from(part)]))
  const faults = [
    [`${header}é😀,"1,2\n`, {}, { kind: "Quote", line: 2, field: 2, character: 4 }],
    [`${header}"a\nb",1,"2\n`, {}, { kind: "Quote", line: 3, field: 3, character: 6 }],
    [`${header}${body}x,"1,2"3,4\n`, {}, { kind: "Quote", line: 4, field: 2, character: 8 }],
    [`${header}${body}x,1\n`, {}, { kind: "Width", line: 4, field: 3, character: 4 }],
    [`${header}${body}x,1,2,3\n`, {}, { kind: "Width", line: 4, field: 4, character: 7 }],
    [`${header}${body}é,"x",3\n`, {}, { kind: "Value", line: 4, field: 2, character: 3 }],
    [stray(`${header}caf?,1,2\nné,1,2\nné,1,2\n`), {}, { kind: "Encoding", line: 2, field: 1, character: 1 }],
    [`${header}x,1234567,3\n`, { maxFieldBytes: 6 }, { kind: "Limit", line: 2, field: 2, character: 3 }],
    ["item,n\nx,1\n", {}, { kind: "Header", column: "price" }],
    [header + body + body, { key: "item" }, { kind: "Key", line: 4 }],
    [header, { skipRows: -1 }, { kind: "Option" }],
    [header, { maxColumns: NaN }, { kind: "Option" }],
    ["%PDF-1.4", {}, { kind: "File" }]
  ]
  flow("has a kind, and a place within the line", function* () {
    for (const [file, options, fault] of faults)
      expect({ ...(yield* Effect.flip(load(file, { schema: Sale, ...options }))) }).toMatchObject(fault)
  })

  it("can be made without them", () => expect(new CsvError({ reason: "No", line: 2 }).message).toBe("In line 2: No"))

  flow("blames bytes of no known encoding on their line, after the rows before it", function* () {
    const file = Buffer.from(`id,title\n${"1,x\n".repeat(498)}2,\x81\x8d\x90\n`, "latin1")
    const results = yield* collect(Stream.either(Csv.decode({ ...quiet, schema: Film })(pieces(file))))
    expect(results.length).toBe(499)
    expect(results.at(-1).left.message).toMatch(/line 500.*`encoding`/)
  })

  flow("says what a file is, if it is not CSV", function* () {
    expect(yield* refusal(load('{"a":1,"b":2}\n{"a":3,"b":4}\n'))).toMatch(/JSON Lines.*Ndjson/)
    expect(yield* refusal(load('[\n  {"a": 1, "b": 2}\n]\n'))).toMatch(/JSON document/)
    expect(yield* refusal(load("<!DOCTYPE html>\n<p>Not found, sorry</p>\n"))).toMatch(/HTML/)
    expect(yield* load('{"a":1}\t5\n{"a":2}\t6\n')).toHaveLength(2)
  })

  flow("names the delimiter, where the wrong one hides the header", function* () {
    expect(yield* refusal(decode(header + body, Sale, { delimiter: ";" }))).toMatch(/`delimiter`/)
  })

  liveFlow("refuses a log of changes in gzip, before it makes the file", function* () {
    const path = join(temporaryFolder(), "log.csv.gz")
    expect(yield* refusal(Stream.runDrain(Csv.appendChanges(path)(Stream.empty)))).toMatch(/without \.gz/)
    expect(fs.existsSync(path)).toBe(false)
  })
})
