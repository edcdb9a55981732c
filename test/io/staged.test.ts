import { Either, Option, Schema, Stream } from "effect"
import { Cell, Csv, Snapshot, Tags } from "tidetable"
import { describe, expect } from "vitest"
import { pieces } from "../support/csv.js"
import { collect, flow, rowsIn } from "../support/harness.js"

const typers = {
  rowTag: ({ row }) => (row === 0 ? "head" : "data"),
  columnTag: ({ value }, rowTag) => {
    if (rowTag !== "head") return undefined
    return ["port", "depth"].includes(value) ? value : Either.left("Not a known column")
  },
  upgrade: (rowTag, columnTag) => (rowTag === "data" && columnTag === "depth" ? Schema.Number : undefined)
}

flow("cells stream in and out, each with its position", function* () {
  const text = 'Oslo,"1,5"\nBergen,7\n'
  const cells = yield* collect(Csv.cells()(pieces(text)))
  expect(cells.filter(({ column }) => column === "B").map((cell) => [Cell.position(cell), cell.value])).toEqual([
    ["Row 1, Column B", "1,5"],
    ["Row 2, Column B", "7"]
  ])
  const written = yield* Stream.fromIterable(cells).pipe(Csv.encodeCells(), Stream.decodeText(), Stream.mkString)
  expect(yield* collect(Csv.cells()(pieces(written)))).toEqual(cells)
})

describe("the staged reader", () => {
  flow("tags rows and columns, and upgrades cells by their tags and the locale", function* () {
    const { errors, snapshot, stage } = yield* Csv.readStaged(pieces("port;depth\nOslo;1.234\n"), typers, {
      locale: "de-DE"
    })
    expect([stage, errors, rowsIn(snapshot)]).toEqual([
      null,
      [],
      [
        { A: "port", B: "depth" },
        { A: "Oslo", B: 1234 }
      ]
    ])
    expect([Tags.ofRow(snapshot, 1), Tags.ofColumn(snapshot, "B")]).toEqual([Option.some("data"), Option.some("depth")])
  })

  flow("stops after the stage that fails, with all its errors and the snapshot so far", function* () {
    const cases = [
      ['port,depth\nOslo,"1\n', typers, "cells", 1],
      ["port,depth\n", { rowTag: ({ value }) => value }, "rowTags", 1],
      ["x,y\nOslo,deep\n", typers, "columnTags", 2],
      ["port,depth\nOslo,deep\nBergen,7\nBodø,?!\n", typers, "upgrades", 2]
    ]
    for (const [text, given, stage, count] of cases) {
      const staged = yield* Csv.readStaged(pieces(text), given)
      expect([staged.stage, staged.errors.length, Snapshot.get(staged.snapshot, "A", 0)]).toEqual([
        stage,
        count,
        text.split(",")[0]
      ])
    }
  })

  flow("ranks formats by the later stage, and then by fewer errors", function* () {
    const candidates = [{ delimiter: "," }, { delimiter: ";", locale: "en-US" }, { delimiter: ";", locale: "de-DE" }]
    const best = yield* Csv.detectStaged(pieces("port;depth\nOslo;1.234,5\nBergen;deep\n"), typers, { candidates })
    expect([best.format, best.stage, best.errors.length]).toEqual([candidates[2], "upgrades", 1])
    expect(best.errors[0].message).toMatch(/Row 3, Column B/)
    const found = yield* Csv.detectStaged(pieces("port;depth\nOslo;1,234.5\n"), typers)
    expect([found.stage, Snapshot.get(found.snapshot, "B", 1)]).toEqual([null, 1234.5])
  })
})
