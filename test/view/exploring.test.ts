import { BigDecimal, Effect, FastCheck as fc, Option, Redacted, Schema, TestClock } from "effect"
import { Csv, Html, Parquet, Query, Snapshot, Table, View } from "tidetable"
import { describe, expect } from "vitest"
import { Shelf } from "../../packages/view/server/explore/shelf.js"
import { by, exploration, explorer, where } from "../support/exploring.js"
import { fileWith, flow, liveFlow, property, range, rowsIn, run } from "../support/harness.js"
import { ask, counting, windowOf } from "../support/serving.js"

const tableOf = (rows, options = {}) =>
  Effect.tap(Table.make({ name: "t", ...options }), (table) => Table.append(table, rows))
const explore = (rows, options = {}) => Effect.flatMap(tableOf(rows, options), (table) => explorer(table, "t"))
const column = (...values) => values.map((v, id) => ({ id, v }))

describe("against a plain model", () => {
  const maybe = (arbitrary) => fc.option(arbitrary, { freq: 6 })
  const cells = fc.record({
    name: maybe(fc.constantFrom("ada", "Ada", "Bess", "cleo 1", "")),
    fee: maybe(fc.constantFrom(-2, 0, 1, 1.5, 10, 21)),
    paid: maybe(fc.boolean())
  })
  const lower = (value) => String(value ?? "").toLowerCase()
  const FILTERS = [
    [where("name", "contains", "E"), ({ name }) => lower(name).includes("e")],
    [where("name", "isNot", "ada"), ({ name }) => lower(name) !== "ada"],
    [where("name", "filled"), ({ name }) => lower(name) !== ""],
    [where("fee", "between", "0", "10"), ({ fee }) => fee !== null && fee >= 0 && fee <= 10],
    [where("fee", "ne", "1.50"), ({ fee }) => fee !== 1.5],
    [where("paid", "false"), ({ paid }) => paid === false]
  ]
  const queries = fc.record({
    sort: fc.uniqueArray(
      fc.record({ column: fc.constantFrom("name", "fee", "paid"), direction: fc.constantFrom("asc", "desc") }),
      { selector: ({ column }) => column }
    ),
    filters: fc.subarray(FILTERS, { maxLength: 2 }),
    search: fc.constantFrom("", "", "1", "ADA", "e 1")
  })
  const modelOf = (rows, { filters, search, sort }) => {
    const keyOf = (value) => (typeof value === "number" ? value : lower(value))
    const order = (a, b, { column, direction }) => {
      const [x, y] = [keyOf(a[column]), keyOf(b[column])]
      if (x === "" || y === "") return Number(x === "") - Number(y === "")
      return (x < y ? -1 : Number(x > y)) * (direction === "asc" ? 1 : -1)
    }
    const hasWord = (row) => (word) => Object.values(row).some((value) => lower(value).includes(word))
    return rows
      .filter((row) => filters.every(([, passes]) => passes(row)) && lower(search).split(" ").every(hasWord(row)))
      .sort((a, b) => sort.map((key) => order(a, b, key)).find(Boolean) ?? 0)
  }
  const schema = Schema.Struct({
    id: Schema.Int,
    name: Schema.NullOr(Schema.String),
    fee: Schema.NullOr(Schema.Number),
    paid: Schema.NullOr(Schema.Boolean)
  })
  const settings =
    (options, place = {}) =>
    (table) =>
      Effect.tap(View.make(table, { name: "v" }), (view) => View.set(view, place, options))
  const keyed = Table.make({ schema, key: "id" })
  const KINDS = {
    keyed: [keyed, settings({})],
    sheet: [Table.make(), settings({})],
    events: [Table.events({ schema, keep: { rows: 30 } }), settings({})],
    derived: [
      keyed,
      (table) => Effect.flatMap(Table.derive(Query.orderBy(Query.from(table), "fee", "desc")), settings({}))
    ],
    transformTable: [keyed, settings({ transformTable: Snapshot.sort("name", "desc") })],
    masked: [keyed, settings({ transform: (fee, { get, row }) => (get("paid", row) ? 0 : fee) }, { column: "fee" })],
    "reading other rows": [keyed, settings({ transform: (_, { get, row }) => get("fee", row - 1) }, { column: "fee" })],
    "with an added row": [
      keyed,
      settings({ transform: (_, { snapshot }) => Snapshot.size(snapshot) % 3 }, { column: "fee", row: 900 })
    ]
  }
  const writes = fc.array(fc.tuple(fc.nat(40), fc.option(cells, { freq: 4 })), {
    minLength: 1,
    maxLength: 25,
    size: "max"
  })

  for (const [kind, [make, show]] of Object.entries(KINDS))
    property(
      `rows and their order follow every write: ${kind}`,
      fc.tuple(queries, fc.array(writes, { minLength: 2, maxLength: 5 })),
      ([query, commits]) =>
        run(function* () {
          const table = yield* make
          const view = yield* show(table)
          const { look } = yield* explorer(view, "v")
          const write = ([id, row]) => {
            if (kind === "events") return Table.append(table, row === null ? [] : [{ id, ...row }])
            if (row === null) return Table.remove(table, [id])
            if (kind !== "sheet") return Table.upsert(table, [{ id, ...row }])
            return Table.setMany(
              table,
              Object.entries({ id, ...row }).map(([name, value]) => [name, id, value])
            )
          }
          yield* write([0, { name: "first", fee: 1, paid: true }])
          for (const commit of commits) {
            yield* Effect.forEach(commit, write)
            const { texts } = yield* look({ ...query, filters: query.filters.map(([filter]) => filter) })
            const expected = modelOf(rowsIn(yield* View.snapshot(view)), query)
            expect(texts).toEqual(expected.map((row) => Object.values(row).map((value) => String(value ?? ""))))
          }
        }),
      10
    )
})

describe("filters and sorts", () => {
  const idsFor =
    ({ firsts }, more = {}) =>
    (...filter) =>
      Effect.map(firsts({ filters: [where("v", ...filter)], ...more }), (ids) => ids.join(""))

  flow("text ignores case and accents, and is never a pattern", function* () {
    const grid = yield* explore(column("Zürich", "zug", ".*", "", null, "(a+)+$"))
    const filters = [
      ["contains", "ZUR"],
      ["contains", ".*"],
      ["lacks", "z"],
      ["is", "ZUG"],
      ["starts", "z"],
      ["ends", "$"],
      ["oneOf", "zug, zurich,"],
      ["empty"]
    ]
    expect(yield* Effect.forEach(filters, (filter) => idsFor(grid)(...filter))).toEqual([
      "0",
      "2",
      "2345",
      "1",
      "01",
      "5",
      "01",
      "34"
    ])
    expect([yield* grid.firsts({ search: "^z" }), yield* grid.firsts({ search: "(a+" })]).toEqual([[], ["5"]])
  })

  property(
    "texts that start alike sort by all their characters",
    fc.array(
      fc.tuple(
        fc.constantFrom("ab", "ab", "ab", "a", "b"),
        fc.string({ unit: fc.constantFrom(..."\0ab~\x7fяю", "aaa", "aaaa", "aaaaaaa"), maxLength: 6 })
      ),
      { minLength: 150, maxLength: 150 }
    ),
    (parts) =>
      run(function* () {
        const texts = parts.map(([start, rest], i) => (i < 40 ? "ab" : start) + rest)
        const { firsts } = yield* explore(texts.map((v) => ({ v })))
        expect(yield* firsts({ sort: [by("v")] })).toEqual(texts.toSorted())
        expect(yield* firsts({ sort: [by("v", "desc")] })).toEqual(texts.toSorted().reverse())
      }),
    10
  )

  flow("a search for digits finds them in a date, in its time of day, and in a text", function* () {
    const grid = yield* explore(column(new Date("2024-03-01T10:20:30.456Z"), new Date("1999-12-31T00:00Z"), "Nº 2024"))
    const found = yield* Effect.forEach(["2024", "12-31", "20:30", "456", "0.4", "4560"], (search) =>
      grid.firsts({ search })
    )
    expect(found.map((ids) => ids.join())).toEqual(["0,2", "1", "0", "0", "0", ""])
  })

  flow("bigints and decimals meet every digit", function* () {
    const long = BigDecimal.unsafeFromString("0.10000000000000000001")
    const grid = yield* explore(
      column(9007199254740993n, 9007199254740992n, long, 0.1, NaN, "7", BigDecimal.make(-150n, 2))
    )
    const filters = [
      ["eq", "9007199254740993"],
      ["gt", ".1"],
      ["ge", "1e15"],
      ["le", "0.1"],
      ["lt", "0.1"],
      ["eq", "-1.5"]
    ]
    expect(yield* Effect.forEach(filters, (filter) => idsFor(grid)(...filter))).toEqual([
      "0",
      "012",
      "01",
      "36",
      "6",
      "6"
    ])
    expect((yield* grid.firsts({ sort: [by("v")] })).join("")).toBe("6321045")
  })

  flow("times are shown, filtered and searched in the zone, over a change of its clocks", function* () {
    const times = ["2024-03-30T23:30:00Z", "2024-03-31T00:59:59Z", "2024-03-31T01:00:00.250Z", "2024-03-31T22:00:00Z"]
    const grid = yield* explore(column(...times.map((time) => new Date(time))))
    const zone = "Europe/Berlin"
    const [utc, local] = [idsFor(grid), idsFor(grid, { zone })]
    expect((yield* grid.look({ zone })).texts.map(([, v]) => v)).toEqual([
      "2024-03-31 00:30:00",
      "2024-03-31 01:59:59",
      "2024-03-31 03:00:00.250",
      "2024-04-01"
    ])
    expect([yield* utc("on", "2024-03-31"), yield* local("on", "2024-03-31")]).toEqual(["123", "012"])
    expect([yield* local("before", "2024-03-31 03:00"), yield* local("after", "2024-03-31 03:00")]).toEqual(["01", "3"])
    expect(yield* local("during", "2024-03-31 01:59:59", "2024-03-31")).toBe("12")
    expect([yield* grid.firsts({ search: "04-01" }), yield* grid.firsts({ search: "04-01", zone })]).toEqual([
      [],
      ["3"]
    ])
  })

  flow("what is beyond a limit or makes no sense is refused, and a missing column is passed over", function* () {
    const { firsts, post } = yield* explore(column(2, 1))
    const refusal = (own) =>
      Effect.map(
        post("download", { format: "csv", exploration: exploration(own) }),
        ({ status, text }) => `${status} ${text}`
      )
    for (const [own, reason] of [
      [{ sort: range(9, () => by("v")) }, /up to 8 sorted/],
      [{ filters: range(33, () => where("v", "empty")) }, /up to 32 filters/],
      [{ search: "x".repeat(201) }, /up to 200 characters/],
      [{ filters: [where("v", "is", "x".repeat(201))] }, /up to 200 characters/],
      [{ filters: [where("v", "gt", "1e99999")] }, /Give a number/],
      [{ filters: [where("v", "on", "2024-02-30")] }, /Give a date/],
      [{ filters: [where("v", "between", "1")] }, /number of values/],
      [{ filters: [where("v", "constructor")] }, /test/],
      [{ zone: "Nowhere/Town" }, /time zone/]
    ])
      expect(yield* refusal(own)).toMatch(new RegExp(`^400 .*${reason.source}`))
    expect(
      yield* firsts({ sort: [by("none"), by("v")], filters: [where("none", "filled")], hidden: ["id", "v"] })
    ).toEqual(["1", "0"])
  })

  flow("a column's cells, or else its schema, tell which filters suit it", function* () {
    const schema = Schema.Struct({
      a: Schema.String,
      b: Schema.OptionFromSelf(Schema.BigIntFromSelf),
      c: Schema.Boolean,
      d: Schema.NullOr(Schema.DateFromSelf)
    })
    const { post } = yield* explore([{ a: "x", b: Option.some(1n), c: true, d: null }], { schema })
    const samples = yield* Effect.forEach("abcd", (column) =>
      Effect.map(post("column", { column }), ({ text }) => JSON.parse(text))
    )
    expect(samples.map(({ kinds, texts }) => [...kinds, ...texts])).toEqual([
      ["text", "x"],
      ["number"],
      ["boolean"],
      ["date"]
    ])
  })

  flow("a selection, a copy and a row's height go by the rows and columns that are shown", function* () {
    const table = yield* tableOf(range(10, (n) => ({ a: n, b: `b${n}`, c: n % 2 })))
    const view = yield* View.make(table)
    yield* View.set(view, { row: 5 }, { height: 50 })
    const { look, post } = yield* explorer(view, "t")
    const own = { filters: [where("c", "eq", "1")], hidden: ["c"], pinned: ["b"] }
    const selection = [
      { position: 1, row: 3, column: 0 },
      { position: 3, row: 7, column: 1 }
    ]
    expect((yield* look(own)).shape).toMatchObject({
      pinned: 1,
      allRows: 10,
      countsRows: false,
      heights: { others: [[2, 50]] }
    })
    yield* Table.set(table, "c", 3, 0)
    expect((yield* look(own, { selection })).page.selection.is.map(({ row }) => row)).toEqual([5, 7])
    const copy = yield* post("copy", {
      selection: [{ ...selection[0], row: 5 }, selection[1]],
      exploration: exploration({ ...own, sort: [by("a", "desc")] })
    })
    expect(copy.text).toBe("b7\t7\nb5\t5")
  })
})

describe("transformers", () => {
  const staff = [
    { name: "Ada", pay: 900, card: "4111" },
    { name: "Bess", pay: 10_500, card: "1222" },
    { name: "Cleo", pay: -20, card: "3333" }
  ]

  flow("a formatted number sorts and filters as the number that it shows", function* () {
    const view = yield* View.make(yield* tableOf(staff))
    const { firsts } = yield* explorer(view, "t")
    for (const transform of [
      (pay) => `${pay.toLocaleString("en")} min`,
      (pay) => pay.toLocaleString("de", { style: "currency", currency: "EUR" }),
      (pay) => pay.toLocaleString("fr"),
      (pay) => pay.toLocaleString("en", { style: "currency", currency: "USD", currencySign: "accounting" }),
      (pay) => Html.element("b", { class: "c1" }, `€${pay.toFixed(2)}`)
    ]) {
      yield* View.set(view, { column: "pay" }, { transform })
      expect(yield* firsts({ sort: [by("pay", "desc")] })).toEqual(["Bess", "Ada", "Cleo"])
      expect(yield* firsts({ filters: [where("pay", "between", "0", "10500")] })).toEqual(["Ada", "Bess"])
    }
  })

  flow("nothing tells apart values that are masked or rounded alike, also once paused", function* () {
    const view = yield* View.make(yield* tableOf(staff))
    const { firsts, post } = yield* explorer(view, "t")
    expect(yield* firsts({ search: "4111", pause: "p" })).toEqual(["Ada"])
    yield* View.set(view, { column: "card" }, { transform: () => "****" })
    yield* View.set(view, { column: "pay" }, { transform: (pay) => (pay > 0 ? "1+" : "0") })
    for (const own of [
      { search: "4111", pause: "p" },
      { search: "900" },
      { filters: [where("card", "starts", "1")] },
      { filters: [where("pay", "gt", "1")] }
    ])
      expect(yield* firsts(own)).toEqual([])
    for (const sort of [by("card"), by("card", "desc"), by("pay", "desc")])
      expect(yield* firsts({ sort: [sort] })).toEqual(["Ada", "Bess", "Cleo"])
    expect(JSON.parse((yield* post("column", { column: "card" })).text).texts).toEqual(["****"])
  })

  flow("nor the contents of Redacted values", function* () {
    const schema = Schema.Struct({ id: Schema.Int, v: Schema.RedactedFromSelf(Schema.String) })
    const { firsts } = yield* explore(column(...["b", "zz", "a"].map(Redacted.make)), { schema })
    expect([yield* firsts({ sort: [by("v")] }), yield* firsts({ search: "zz" })]).toEqual([["0", "1", "2"], []])
  })

  flow("a view's own transformer that fails says so, until it is mended", function* () {
    const view = yield* View.make(yield* tableOf(staff), { transformTable: Snapshot.sort("none") })
    const { firsts, look } = yield* explorer(view, "t")
    expect((yield* look({ search: "cleo" })).page.problem).toMatch(/A transformer failed/)
    yield* View.set(view, {}, { transformTable: null })
    expect(yield* firsts({ search: "cleo" })).toEqual(["Cleo"])
  })
})

describe("the server's work", () => {
  /** A view that counts how many cells are read. Its frames have no rows unless they ask for some. */
  const metered = (rows) =>
    Effect.gen(function* () {
      const table = yield* counting(rows)
      const meter = { reads: 0 }
      const transformCells = (n) => {
        meter.reads++
        return n
      }
      const view = yield* View.make(table, { transformCells })
      const grid = yield* explorer(view, "numbers")
      const readsFor = (own) =>
        Effect.suspend(() => {
          const before = meter.reads
          return Effect.map(grid.look(own, { window: windowOf(0, 0) }), () => meter.reads - before)
        })
      return { table, view, meter, readsFor, ...grid }
    })
  const sort = [by("n", "desc")]

  flow("is shared, follows the difference, and is dropped when idle", function* () {
    const { readsFor, table, view } = yield* metered(2000)
    expect(yield* readsFor({ sort })).toBe(2000)
    expect(yield* readsFor({ sort, pinned: ["n"], zone: "Asia/Tokyo" })).toBe(0)
    yield* Table.set(table, "n", 7, -1)
    expect(yield* readsFor({ sort })).toBe(2)
    yield* View.set(view, { column: "n" }, { width: 50 })
    expect([yield* readsFor({ sort }), yield* readsFor({ sort, pause: "p" })]).toEqual([0, 0])
    yield* TestClock.adjust("25 seconds")
    expect(yield* readsFor({ sort })).toBe(0)
    yield* TestClock.adjust("40 seconds")
    expect(yield* readsFor({ sort })).toBe(2000)
  })

  flow("is bounded: queries in use stay, and the one unused for longest makes room", function* () {
    const { look, readsFor } = yield* metered(10)
    for (const n of range(32)) yield* look({ search: `${n}` })
    expect((yield* look({ sort })).page.problem).toMatch(/up to 32 different sorts/)
    expect((yield* look({})).indexes).toHaveLength(10)
    yield* TestClock.adjust("2 seconds")
    expect([yield* readsFor({ search: "0" }), yield* readsFor({ sort })]).toEqual([0, 10])
    expect([yield* readsFor({ search: "2" }), yield* readsFor({ search: "1" })]).toEqual([0, 10])
    for (const n of range(32)) yield* look({ pause: `${n}` })
    expect((yield* look({ pause: "more" })).page.problem).toMatch(/up to 32 paused/)
  })

  flow("is bounded in rows too, but one query may have any number", function* () {
    const weight = { most: 10, of: (rows) => rows }
    const shelf = new Shelf(yield* Effect.clock, { most: 32, idleMillis: 30_000, weight, refusal: "Full" })
    const add = (rows) =>
      Effect.scoped(
        Effect.merge(
          Effect.mapError(
            shelf.use(`${rows}`, () => rows),
            ({ reason }) => reason
          )
        )
      )
    expect(yield* Effect.forEach([6, 5, 4], add)).toEqual([6, "Full", 4])
    yield* TestClock.adjust("2 seconds")
    expect([yield* add(50), shelf.items]).toEqual([50, [50]])
  })

  flow("comes in slices between which a writer commits, however many ask", function* () {
    const { look, meter, table } = yield* metered(60_000)
    let [most, last, isOver] = [0, 0, false]
    const nextTurn = Effect.async((resume) => void setImmediate(() => resume(Effect.void)))
    const write = Effect.suspend(() => {
      most = Math.max(most, meter.reads - last)
      last = meter.reads
      return Effect.zipRight(Table.set(table, "n", 30_000, 1e6), nextTurn)
    })
    yield* Effect.forkScoped(Effect.repeat(write, { until: () => isOver }))
    yield* Effect.all([look({ sort }), look({ sort }), look({ search: "5" }), look({ search: "6" })], {
      concurrency: 4
    })
    isOver = true
    expect(last).toBeGreaterThan(150_000)
    expect(most).toBeLessThan(40_000)
    const { indexes } = yield* look({ sort })
    expect(indexes).toEqual([30_000, ...range(499, (i) => 59_999 - i)])
  })

  flow("that takes long answers with its progress, and ends though the table keeps changing", function* () {
    const table = yield* counting(2000)
    const slow = (n) => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.3)
      return n
    }
    const { glance } = yield* explorer(yield* View.make(table, { transformCells: slow }), "numbers")
    const next = Effect.zipLeft(glance({ sort }, { window: windowOf(0, 1) }), Table.append(table, [{ n: -1 }]))
    const first = yield* next
    expect([first.page.progress > 0 && first.page.progress < 1, first.shape]).toEqual([true, undefined])
    expect((yield* Effect.repeat(next, { until: ({ shape }) => shape !== undefined })).indexes).toEqual([1999])
  })

  flow("follows small and large changes of an event table that forgets", function* () {
    const events = yield* Table.events({
      name: "numbers",
      schema: Schema.Struct({ n: Schema.Int }),
      keep: { rows: 9000 }
    })
    const ofEvents = yield* explorer(events, "numbers")
    for (const [from, count] of [
      [0, 10_000],
      [10_000, 700],
      [10_700, 5000]
    ]) {
      yield* Table.append(
        events,
        range(count, (i) => ({ n: from + i }))
      )
      expect(yield* ofEvents.firsts({ sort: [by("n")] })).toEqual(range(500, (i) => `${from + count - 9000 + i}`))
    }
  })

  flow("a pause holds one browser's table still, also for another sort", function* () {
    const { firsts, table } = yield* metered(2)
    yield* firsts({ pause: "p" })
    yield* Table.append(table, [{ n: 2 }])
    expect([yield* firsts({ pause: "p" }), yield* firsts({ pause: "p", sort }), yield* firsts({ sort })]).toEqual([
      ["0", "1"],
      ["1", "0"],
      ["2", "1", "0"]
    ])
  })
})

describe("downloads", () => {
  const ticketOf = (url, view, format, own = {}) =>
    ask(url, "download", {
      body: { view, format, exploration: exploration(own) },
      headers: { "x-tidetable-token": "token=t" }
    })
  const fetched = (url, { text }) =>
    Effect.promise(async () => {
      const response = await fetch(new URL(`file?ticket=${text}`, url))
      return { status: response.status, headers: response.headers, bytes: Buffer.from(await response.arrayBuffer()) }
    })

  liveFlow("have what is shown, with text kept as text, under a safe name", function* () {
    const at = new Date("2024-03-01T10:00:00Z")
    const table = yield* tableOf([
      { "=a": "=1+1", n: -1n, at, pin: "1234", gone: 1, mixed: 1 },
      { "=a": Html.element("b", {}, "x<y"), n: 2n, at: null, pin: "5678", gone: 1, mixed: "one" },
      { "=a": "left out", n: 9n }
    ])
    const name = '../"Dües"\r\n/2024'
    const view = yield* View.make(table, { name })
    yield* View.set(view, { column: "pin" }, { transform: () => "****" })
    const { url } = yield* View.serve(view, { token: "t" })
    const own = {
      sort: [by("n", "desc")],
      filters: [where("n", "lt", "9")],
      hidden: ["gone"],
      pinned: ["n"],
      zone: "Asia/Tokyo"
    }
    const csv = yield* fetched(url, yield* ticketOf(url, name, "csv", own))
    expect(csv.headers.get("content-disposition")).toBe(
      `attachment; filename="D_es-2024.csv"; filename*=UTF-8''D%C3%BCes-2024.csv`
    )
    expect(csv.bytes.toString().replaceAll('"', "")).toBe(
      "n,'=a,at,pin,mixed\n2,x<y,,****,one\n-1,'=1+1,2024-03-01T19:00:00.000+09:00,****,1\n"
    )
    const parquet = yield* fetched(url, yield* ticketOf(url, name, "parquet", own))
    expect(rowsIn(yield* Parquet.load(fileWith(parquet.bytes, "a.parquet")))).toEqual([
      { n: 2n, "=a": "x<y", at: null, pin: "****", mixed: "one" },
      { n: -1n, "=a": "=1+1", at, pin: "****", mixed: "1" }
    ])
    const none = yield* fetched(url, yield* ticketOf(url, name, "csv", { search: "nothing", hidden: ["=a"] }))
    expect(none.bytes.toString()).toBe("n,at,pin,gone,mixed\n")
  })

  liveFlow("are whole and of one snapshot, and need the token for a ticket that serves once", function* () {
    const table = yield* counting(20_000)
    const { url } = yield* View.serve(table, { token: "t" })
    const tickets = yield* Effect.forEach(["csv", "parquet"], (format) =>
      ticketOf(url, "numbers", format, { sort: [by("n", "desc")] })
    )
    yield* Table.replace(table, [{ n: "later" }])
    const [csv, parquet] = yield* Effect.forEach(tickets, (ticket) => fetched(url, ticket))
    const expected = range(20_000, (i) => 19_999 - i).join()
    for (const loaded of [yield* Csv.load(fileWith(csv.bytes)), yield* Parquet.load(fileWith(parquet.bytes))])
      expect(
        rowsIn(loaded)
          .map(({ n }) => n)
          .join()
      ).toBe(expected)
    for (const ticket of [tickets[0], { text: "" }]) expect((yield* fetched(url, ticket)).status).toBe(404)
    for (const path of ["download", "column"]) expect((yield* ask(url, path, { body: {} })).status).toBe(401)
  })

  flow("are limited in number", function* () {
    const { post } = yield* explore(column(1))
    const answers = yield* Effect.replicateEffect(post("download", { format: "csv" }), 5)
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 429])
  })
})
