import { Either, FastCheck as fc, Option, Schema } from "effect"
import { Edit, Projection, Region, Select, Snapshot, Tags, Value } from "tidetable"
import { describe, expect, it } from "vitest"
import { property, range, rowsIn, thrown } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"

const Person = Schema.Struct({ name: Schema.String, age: Schema.Int })
const people = Snapshot.fromRows(
  [
    { name: "Mo", age: 40 },
    { name: "Al", age: 17 },
    { name: "Ma", age: 40 }
  ],
  { schema: Person, key: "name" }
)
const names = (snapshot) =>
  rowsIn(snapshot)
    .map(({ name }) => name)
    .join()
const refusal = (snapshot, edit) => Edit.attempt(snapshot, edit).left

/** A sheet from lines of one-letter cells, and back; a dot is an empty cell. */
const grid = (...lines) =>
  Snapshot.append(
    Snapshot.empty,
    lines.map((line) => Object.fromEntries([...line].map((v, i) => ["ABCDE"[i], v === "." ? null : v])))
  )
const drawn = (s) =>
  range(Math.max(-1, ...Snapshot.indexes(s)) + 1, (row) =>
    Snapshot.values(s, row)
      .map((v) => v ?? ".")
      .join("")
  ).join(" ")

describe("columns", () => {
  it.each([
    [Edit.addColumn("x", ["1", "2"]), "A,B,x", "ab1 cd2"],
    [Edit.insertColumn(1, "x", ["1", "2"]), "A,x,B", "a1b c2d"],
    [Edit.replaceColumn(0, ["1", null]), "A,B", "1b .d"],
    [Edit.renameColumn("A", "x"), "x,B", "ab cd"],
    [Edit.moveColumn("A", 1), "B,A", "ba dc"],
    [Edit.swapColumns(1, "A"), "B,A", "ba dc"],
    [Edit.copyColumn("A", "x"), "A,x,B", "aab ccd"],
    [Edit.removeColumn("A"), "B", "b d"]
  ])("edit %# works, and leaves its input alone", (edit, columns, cells) => {
    const before = grid("ab", "cd")
    const after = edit(before)
    expect([Snapshot.columns(after).join(), drawn(after), drawn(before)]).toEqual([columns, cells, "ab cd"])
  })

  it("build a table from nothing, each with its own type", () => {
    const built = Snapshot.fromRows([]).pipe(
      Edit.addColumn("n", [1, 2], { schema: Schema.Int }),
      Edit.addColumn("ok", [true, false])
    )
    expect(rowsIn(built)).toEqual([
      { n: 1, ok: true },
      { n: 2, ok: false }
    ])
    expect(refusal(built, Edit.addRow(["3", true]))).toMatchObject({ _tag: "RowError", column: "n" })
  })

  it("check names, lengths, bounds and types", () => {
    const refusals = [
      [Edit.addColumn("age", [1, 2, 3]), "has this name already"],
      [Edit.renameColumn("name", "age"), "has this name already"],
      [Edit.copyColumn(0, "age"), "has this name already"],
      [Edit.addColumn("x", [1]), "1 values for 3 rows"],
      [Edit.replaceColumn("age", [1, 2, 3, 4]), "4 values for 3 rows"],
      [Edit.insertColumn(3, "x", [1, 2, 3]), "from 0 to 2"],
      [Edit.moveColumn(0, 2), "from 0 to 1"],
      [Edit.swapColumns(0, 5), "position 5"],
      [Edit.removeColumn("x"), "no such column"],
      [Edit.replaceColumn("age", [1, "2", 3]), "Expected number"],
      [Edit.addColumn("x", [1, null, 3], { schema: Schema.Int }), "Expected number"]
    ]
    for (const [edit, message] of refusals) {
      expect(refusal(people, edit).message).toContain(message)
      expect(thrown(() => edit(people)).message).toContain(message)
    }
  })

  it("take their part in the key and the order along", () => {
    const renamed = people.pipe(
      Snapshot.sort("name"),
      Edit.renameColumn("name", "who"),
      Snapshot.upsert([
        { who: "Bo", age: 1 },
        { who: "Al", age: 2 }
      ])
    )
    expect(
      rowsIn(renamed)
        .map(({ age, who }) => who + age)
        .join()
    ).toBe("Al2,Bo1,Ma40,Mo40")
    expect(rowsIn(Edit.removeColumn(renamed, "who")).map(({ age }) => age)).toEqual([40, 2, 40, 1])
  })
})

describe("rows", () => {
  it.each([
    [Edit.addRow(["x"]), "a b c x"],
    [Edit.insertRow(1, { A: "x" }), "a x b c"],
    [Edit.insertRow(3, ["x"]), "a b c x"],
    [Edit.replaceRow(1, ["x"]), "a x c"],
    [Edit.moveRow(0, 2), "b c a"],
    [Edit.moveRow(2, 0), "c a b"],
    [Edit.copyRow(2, 0), "c a b c"],
    [Edit.removeRow(0), "b c"],
    [Snapshot.remove([0]), ". b c"],
    [(s) => Edit.addRow(Edit.removeRow(s, 1), ["x"]), "a c x"],
    [(s) => s.pipe(Snapshot.set("A", -9, "x"), Snapshot.remove([1]), Edit.compactRows), "x a c"]
  ])("edit %#", (edit, cells) => expect(drawn(edit(grid("a", "b", "c")))).toBe(cells))

  it("keep their keys when they move", () => {
    const moved = people.pipe(Edit.insertRow(0, ["Zu", 1]), Edit.moveRow(1, 3))
    expect([names(moved), Snapshot.lookup(moved, "Mo").value.age, Snapshot.lookup(moved, "Al").value.age]).toEqual([
      "Zu,Al,Ma,Mo",
      40,
      17
    ])
  })

  it("check bounds, lengths, types and keys", () => {
    const edits = [
      Edit.insertRow(4, ["x", 1]),
      Edit.replaceRow(3, ["x", 1]),
      Edit.removeRow(-1),
      Edit.moveRow(0, 3),
      Edit.addRow(["x"]),
      Edit.addRow(["x", "1"]),
      Edit.copyRow(0, 1)
    ]
    expect(edits.map((edit) => refusal(people, edit)._tag)).toEqual([
      ...Array(5).fill("EditError"),
      "RowError",
      "KeyError"
    ])
    expect(refusal(people, edits[0]).message).toBe("In row 4: This is out of bounds. Give a row from 0 to 3")
  })

  it("are cleared by any selection", () => {
    const cleared = (selection) => drawn(Edit.clear(grid("abc", "def", "ghi"), selection))
    const selections = [
      Select.cell("B", 1),
      Select.column("A"),
      Select.range(["B", 0], ["C", 1]),
      Select.union(Select.row(0), Select.column("C")),
      Select.all
    ]
    expect(selections.map(cleared)).toEqual(["abc d.f ghi", ".bc .ef .hi", "a.. d.. ghi", "... de. gh.", ""])
    expect([names(Edit.clear(people, Select.row(1))), refusal(people, Edit.clear(Select.column("age")))._tag]).toEqual([
      "Mo,Ma",
      "RowError"
    ])
  })

  it("are read as objects, as values, or checked against a type, by name or position", () => {
    expect([Snapshot.row(people, 1), Snapshot.row(people, 3), Snapshot.values(people, 1)]).toEqual([
      Option.some({ name: "Al", age: 17 }),
      Option.none(),
      ["Al", 17]
    ])
    expect(
      Either.all([Snapshot.getAs(people, "name", 1, Schema.String), Snapshot.getAs(people, 1, 1, Schema.Int)]).right
    ).toEqual(["Al", 17])
    const wrong = [
      ["age", 1, Schema.String],
      ["agee", 1, Schema.Int],
      ["age", 7, Schema.Int]
    ]
    expect(wrong.map((args) => Snapshot.getAs(people, ...args).left._tag)).toEqual([
      "RowError",
      "EditError",
      "EditError"
    ])
  })
})

describe("filtering and sorting", () => {
  it("goes by one column or several, by name or position, and ties keep their order", () => {
    expect(names(Snapshot.filter(people, (p) => p.name.startsWith("M") && p.age > 18))).toBe("Mo,Ma")
    const sorts = [
      Snapshot.sort("age", "desc"),
      Snapshot.sort([[1, "desc"], "name"]),
      (s) => s.pipe(Snapshot.sort("name"), Snapshot.sort("age")),
      (s) => Snapshot.unsort(Snapshot.sort(s, 0))
    ]
    expect(sorts.map((sort) => names(sort(people)))).toEqual(["Mo,Ma,Al", "Ma,Mo,Al", "Al,Ma,Mo", "Mo,Al,Ma"])
    expect([...Snapshot.indexes(Snapshot.sort(people, "name"))]).toEqual([1, 2, 0])
  })

  it("shares the source's cells", () => {
    // The rows are made in a frame of their own. This one would hold on to them for a while, which would hide a copy.
    const make = () => Snapshot.fromRows(range(5000, (i) => Object.fromEntries(range(400, (c) => [`c${c}`, i + c]))))
    const wide = make()
    const before = bytesInUse()
    const results = [Snapshot.filter(wide, (row) => row.c0 % 2 === 0), Snapshot.sort(wide, "c1", "desc")]
    expect(bytesInUse() - before).toBeLessThan((5000 * 400 * 8) / 3)
    expect(results.map(Snapshot.size)).toEqual([2500, 5000])
    expect(Snapshot.size(wide)).toBe(5000)
  })

  const write = fc.tuple(fc.nat(1500), fc.option(fc.nat(5)))
  property(
    "a filtered and sorted snapshot stays right through edits",
    fc.array(fc.array(write, { maxLength: 60, size: "max" })),
    (batches) => {
      const all = Snapshot.append(
        Snapshot.empty,
        range(1400, (i) => ({ a: i % 7, b: "old" }))
      )
      let snapshot = all.pipe(
        Snapshot.filter((_, i) => i % 5 > 0),
        Snapshot.sort("a", "desc")
      )
      const model = new Map(range(1400, (i) => [i, { a: i % 7, b: "old" }]).filter(([i]) => i % 5 > 0))
      for (const batch of batches) {
        for (const [row, a] of batch) {
          snapshot = a === null ? Snapshot.remove(snapshot, [row]) : Snapshot.set(snapshot, "a", row, a)
          if (a === null) model.delete(row)
          else model.set(row, { a, b: model.get(row)?.b ?? null })
        }
      }
      const expected = [...model].sort(([i, x], [j, y]) => Value.compare(y.a, x.a) || i - j)
      expect(JSON.stringify([[...Snapshot.indexes(snapshot)], rowsIn(snapshot)])).toBe(
        JSON.stringify([expected.map(([i]) => i), expected.map(([, row]) => row)])
      )
      expect(Snapshot.diff(all, snapshot).rows.filter(({ _tag }) => _tag === "Delete").length).toBe(
        range(1400).filter((i) => !model.has(i)).length
      )
    },
    40
  )
})

const tagged = [
  Tags.setRow(0, "head"),
  Tags.setRow(1, "data"),
  Tags.setRow(2, "data"),
  Tags.setColumn("A", "id"),
  Tags.setColumn(1, "n"),
  Tags.setColumn(2, "n")
].reduce((s, f) => f(s), grid("abc", "def", "g.i"))
const texts = (result) => [result.right].flat().join()

describe("tags and metadata", () => {
  it("are looked up both ways, and follow their rows and columns", () => {
    expect([
      Tags.rows(tagged, "data"),
      Tags.columns(tagged, "n"),
      Tags.ofRow(tagged, 0).value,
      Tags.ofColumn(tagged, "A").value
    ]).toEqual([[1, 2], ["B", "C"], "head", "id"])
    const edited = tagged.pipe(
      Edit.insertRow(0, {}),
      Edit.renameColumn("A", "x"),
      Edit.moveColumn("C", 0),
      Snapshot.remove([2]),
      Tags.setColumn("B", null)
    )
    expect([Tags.rows(edited, "head"), Tags.rows(edited, "data"), Tags.columns(edited, () => true)]).toEqual([
      [1],
      [3],
      ["C", "x"]
    ])
  })

  it("give a single cell, row or column, or say why not", () => {
    const found = [
      Tags.singleRow(tagged, "head"),
      Tags.singleColumn(tagged, "id"),
      Tags.cell(tagged, { tag: "id" }, 2),
      Tags.cell(tagged, 2, { tag: "head" }),
      Tags.cellsInColumn(tagged, { tag: "id" }, "data"),
      Tags.cellsInColumn(tagged, "B", ["head", "data"]),
      Tags.cellsInRow(tagged, { tag: "head" }, "n"),
      Tags.cellsInRow(tagged, 1, (tag) => tag !== "n")
    ]
    expect(found.map(texts)).toEqual(["0", "A", "g", "c", "d,g", "b,e,", "b,c", "d"])
    expect(Tags.singleRow(tagged, "data").left.message).toBe('2 rows have the tag "data", where one should: [1, 2]')
    expect(Tags.cell(tagged, { tag: "x" }, 0).left.message).toBe('No column has the tag "x"')
  })

  it("metadata rides along", () => {
    const noted = tagged.pipe(
      Snapshot.setMetadata({ source: "a.csv", draft: true }),
      Edit.removeColumn(0),
      Snapshot.setMetadata({ draft: null })
    )
    expect([Snapshot.metadata(noted), Snapshot.metadata(tagged)]).toEqual([{ source: "a.csv" }, {}])
  })
})

describe("projections", () => {
  it("are built up or pared down, keep tags, and have an inverse", () => {
    const built = Projection.none(tagged).pipe(
      Projection.include({ rowTags: "data" }),
      Projection.include({ columns: [2, "A"] })
    )
    const pared = Projection.all(tagged).pipe(Projection.exclude({ rows: [0], columns: ["B"] }))
    expect([built, pared, Projection.inverse(built)].map((p) => drawn(Projection.toSnapshot(p)))).toEqual([
      "df gi",
      "df gi",
      "b"
    ])
    expect([Tags.rows(Projection.toSnapshot(built), "data"), Tags.columns(Projection.toSnapshot(built), "n")]).toEqual([
      [0, 1],
      ["C"]
    ])
  })
})

describe("regions", () => {
  const fill = () => "+"
  const middle = Region.make([1, 1], [2, 2])
  it.each([
    [Region.resizeRows(0, 2, { fill }), "abc +++ +++ def g.i"],
    [Region.resizeRows(1, -2), "g.i"],
    [Region.resizeRows(1, 0), "abc def g.i"],
    [Region.resizeColumns("B", 1, { fill }), "a+bc d+ef g+.i"],
    [Region.resizeColumns(1, 1, { after: true }), "ab.c de.f g..i"],
    [Region.resizeColumns("B", -2), "c f i"],
    [Region.resize(middle, Region.make([1, 1], [3, 3]), { fill }), "ab+c de+f ++++ g.+i"],
    [Region.resize(Region.make([0, 0], [2, 2]), Region.make([0, 0], [1, 1])), "ac gi"],
    [
      Region.replace(middle, [
        [1, 1, "x"],
        [2, 2, "y"]
      ]),
      "ab.c dx.f ..y. g..i"
    ],
    [Region.replace(middle, []), "abc g.i"],
    [Region.replace(Region.make([0, 0], [1, 2]), [[0, 2, "x"]]), "abc def x.. g.i"],
    [Region.replace(Region.make([0, 0], [2, 1]), [[1, 1, "x"]]), "abc .x. def g.i"],
    [Region.replace(Region.make([0, 0], [2, 1]), [[0, 1, "x"]], { fill }), "abc x++ def g.i"],
    [Region.replace(Region.make([0, 0], [1, 2]), [[1, 0, "x"]]), "axbc d.ef g..i"],
    [Region.replace(Region.make([0, 0], [2, 2]), [[1, 1, null]], { fill }), "abc d.f g.i"],
    [Region.replace(Region.make([0, 0], [2, 2]), [[0, 0, "x"]]), "xc gi"],
    [Region.pourRows(Region.make([0, 0], [2, 2]), "123"), "12c 3ef g.i"],
    [Region.pourColumns(Region.make([0, 0], [2, 2]), "123", { fill }), "13c 2ef g.i"],
    [Region.pourRows(Region.make([0, 1], [2, 2]), "123"), "abc 12f 3.. g.i"],
    [Region.pourRows(Region.make([0, 0], [3, 2]), "123"), "123 g.i"],
    [Region.pourColumns(Region.make([1, 0], [2, 2]), "123", { fill }), "a13c d2+f g.+i"],
    [Region.pourRows(Region.make([0, 3], [3, 3]), "123"), "abc def g.i 123"]
  ])("edit %#", (edit, cells) => expect(drawn(edit(tagged))).toBe(cells))

  it("gives new rows and columns their neighbour's tag", () => {
    const grown = tagged.pipe(Region.resizeRows(0, 1), Region.resizeColumns("A", 1))
    expect([Tags.rows(grown, "head"), Tags.columns(grown, "id")]).toEqual([
      [0, 1],
      ["D", "A"]
    ])
  })

  it("refuses what lies outside, and a count that no table could mean", () => {
    const edits = [
      Region.resizeRows(3, 1),
      Region.resizeRows(0, -2),
      Region.resizeColumns(0, -2),
      Region.resizeRows(0, 1e12),
      Region.resize(middle, Region.make([0, 1], [2, 2])),
      Region.replace(middle, [[0, 0, "x"]]),
      Region.pourRows(Region.make([0, 0], [9, 1]), "1"),
      Region.pourRows(Region.make([1, 0], [1, 1]), "1")
    ]
    expect(edits.map((edit) => refusal(tagged, edit)?._tag)).toEqual(edits.map(() => "EditError"))
  })
})
