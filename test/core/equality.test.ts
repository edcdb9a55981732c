import {
  BigDecimal,
  Chunk,
  Data,
  DateTime,
  Duration,
  Either,
  FastCheck as fc,
  HashMap,
  HashSet,
  Option,
  Redacted,
  Schema
} from "effect"
import { inspect } from "node:util"
import { Aggregate, Edit, Query, Snapshot, Table, Value } from "tidetable"
import { describe, expect, it } from "vitest"
import { identityToken } from "../../packages/core/structure/identity.js"
import { compareRanks } from "../../packages/core/structure/rank.js"
import { hash, same, spelling, tokenOf } from "../../packages/core/values/order.js"
import { flow, property, rowsIn, rowsOf, thrown } from "../support/harness.js"
import { anyValue, Code, Email, Point, ring, Vault } from "../support/values.js"

const { none, some } = Option
const schema = Schema.Struct({ k: Schema.Unknown, n: Schema.Number })
const rowsWith = (values) => values.map((k, n) => ({ k, n }))
const from = (values) => Query.from(Snapshot.fromRows(rowsWith(values), { schema }))
const keyed = (values) => Snapshot.upsert(Snapshot.fromRows([], { schema, key: "k" }), rowsWith(values))
const run = (query) => rowsIn(Query.run(query))
const summary = (values, aggregates) => run(Query.aggregate(from(values), aggregates))[0]
const joined = (left, right) => run(Query.join(from(left), from(right), { on: { k: "k" }, prefix: "r" }))

/** How many different values each part of the engine sees. */
const counts = (values) => [
  Snapshot.size(keyed(values)),
  run(Query.groupBy(from(values), "k", {})).length,
  run(Query.distinct(Query.select(from(values), ({ k }) => ({ k, other: 1 })))).length,
  run(Query.limit(from(values), 1, { per: "k" })).length,
  summary(values, { n: Aggregate.countDistinct("k") }).n
]

class Tagged extends Schema.Class("Tagged")({ tags: Schema.Array(Schema.Number) }) {}

/** Each makes a value that grows with `n`. */
const makers = {
  Redacted: (n) => Redacted.make(n),
  "a nested Redacted": (n) => ({ user: [Redacted.make(n)] }),
  Set: (n) => new Set([n]),
  Map: (n) => new Map([["a", n]]),
  HashSet: (n) => HashSet.make(new Set([n])),
  HashMap: (n) => HashMap.make(["a", Redacted.make(n)]),
  Chunk: (n) => Chunk.make([n]),
  Option: (n) => some(n),
  Either: (n) => Either.right([n]),
  Duration: (n) => Duration.millis(n),
  DateTime: (n) => DateTime.unsafeMake(n * 3e13),
  array: (n) => [n],
  object: (n) => ({ a: { b: BigInt(n) } }),
  "a field named by a symbol": (n) => ({ [Symbol.for("a")]: n }),
  "Schema.Class": (n) => new Tagged({ tags: [n] }),
  "a plain class": (n) => new Point(n, 0),
  "a class with private state and a text": (n) => new Code(n),
  "a typed array": (n) => new Float64Array([n]),
  ArrayBuffer: (n) => new Uint8Array([n]).buffer,
  RegExp: (n) => new RegExp("a".repeat(n)),
  URL: (n) => new URL(`https://example.com/${"a".repeat(n)}`),
  "a cycle": ring
}

describe.each(Object.entries(makers))("%s", (_, make) => {
  it("is one key with its equal, and another than the rest", () => {
    expect(counts([make(9), make(10), make(9)])).toEqual([2, 2, 2, 2, 2])
    expect(joined([make(9), make(10)], [make(10)]).map(({ n }) => n)).toEqual([1])
    expect(Option.getOrThrow(Snapshot.lookup(keyed([make(9), make(10)]), make(9))).n).toBe(0)
  })

  it("is ordered by value", () => {
    const values = [make(10), make(9), make(100)]
    expect(run(Query.orderBy(from(values), "k")).map(({ n }) => n)).toEqual([1, 0, 2])
    expect(summary(values, { low: Aggregate.minBy("n", "k") }).low).toBe(1)
  })
})

it("keeps apart values that print alike", () => {
  const pairs = [
    [new Vault(1), new Vault(2)],
    [new Email("ann"), new Email("bob")],
    [() => 1, () => 2],
    [Symbol("a"), Symbol("a")],
    [[1n], ["1"]],
    [[NaN], [null]],
    [[new Date(0)], [new Date(0).toISOString()]],
    [new Set(), new Map()],
    [new Point(1, 2), { x: 1, y: 2 }],
    [new Int8Array([1]), new Uint8Array([1])],
    [/a/, /a/i],
    [some(some(1)), some(1)],
    [some(none()), some(some(none()))],
    [DateTime.unsafeMakeZoned(0, { timeZone: "Asia/Tokyo" }), DateTime.unsafeMakeZoned(0, { timeZone: "Europe/Oslo" })]
  ]
  for (const pair of pairs) expect([pair, counts([...pair, ...pair])]).toEqual([pair, [2, 2, 2, 2, 2]])
  expect(counts([2 ** 60, BigInt(String(2 ** 60))])).toEqual([2, 2, 2, 2, 2])
})

it("takes for one what differs only in its spelling", () => {
  const pairs = [
    [
      { a: 1, b: 2 },
      { b: 2, a: 1 }
    ],
    [{ a: 1, b: undefined }, Data.struct({ a: 1n })],
    [[1.5], [BigDecimal.unsafeFromString("1.50")]],
    [new Set([1, 2]), new Set([2, 1])],
    [Duration.seconds(1), Duration.nanos(1_000_000_000n)],
    [Buffer.from([1]), new Uint8Array([1])],
    [new Email("ann"), new Email("ANN")],
    [some(1), 1]
  ]
  for (const pair of pairs) expect([pair, counts(pair)]).toEqual([pair, [1, 1, 1, 1, 1]])
})

it("shows a group the same way whichever row came first", () => {
  for (const values of [
    [[1], [1n]],
    [some(1n), some(1)],
    [none(), null]
  ]) {
    const [forwards, backwards] = [values, values.toReversed()].map((list) => run(Query.groupBy(from(list), "k", {})))
    expect(forwards).toStrictEqual(backwards)
  }
})

it("sees a write as a change only if the cell differs", () => {
  const changes = (a, b) => {
    const before = Snapshot.fromRows([{ k: a, n: 0 }], { schema })
    return Snapshot.diff(before, Snapshot.set(before, "k", 0, b)).cells.length
  }
  for (const [name, make] of Object.entries(makers)) {
    const isShared = make(1) instanceof Code
    expect([name, changes(make(1), make(1)), changes(make(1), make(2))]).toEqual([name, isShared ? 1 : 0, 1])
  }
  expect(changes(some(BigDecimal.make(10n, 1)), some(BigDecimal.make(100n, 2)))).toBe(1)
  expect(changes(new Set([1, 2]), new Set([2, 1]))).toBe(1)
  expect(changes(null, none())).toBe(1)
})

property(
  "the order is total, and equality, tokens, hashes and ranks agree with it",
  fc.array(anyValue, { minLength: 30, maxLength: 30 }),
  (values) => {
    // In a sorted list, a total order is told by the runs of equal neighbours.
    const sorted = values.map((value) => ({ value })).sort((a, b) => Value.compare(a.value, b.value))
    let rank = 0
    const ranks = sorted.map(({ value }, i) => (i > 0 && !Value.equals(sorted[i - 1].value, value) ? ++rank : rank))
    const known = sorted.map(({ value }) => [value, new Set([tokenOf(value)]), hash(value), spelling(value)])
    const wrong = []
    known.forEach(([a, token, hashA, spellingA], i) =>
      known.forEach(([b, , hashB, spellingB], j) => {
        const isEqual = ranks[i] === ranks[j]
        const checks = {
          order: Value.compare(a, b) === Math.sign(ranks[i] - ranks[j]),
          token: token.has(tokenOf(b)) === isEqual,
          hash: !isEqual || hashA === hashB,
          same: !same(a, b) || (isEqual && spellingA === spellingB),
          rank: compareRanks([a], [b]) === Math.sign(ranks[i] - ranks[j]),
          identity: (identityToken([a]) === identityToken([b])) === isEqual
        }
        for (const [name, holds] of Object.entries(checks)) if (!holds) wrong.push([name, a, b])
      })
    )
    expect(wrong).toEqual([])
  },
  40
)

it("joins and sorts rows whose keys are lists that contain themselves", () => {
  const loop = (n) => {
    const list = []
    list.push(n, list, list)
    return list
  }
  const rows = Query.from(keyed([loop(2), loop(1)]))
  const pairs = Query.join(Query.union(rows, rows), from([loop(1), loop(2)]), { on: { k: "k" }, prefix: "r" })
  expect(run(Query.orderBy(pairs, "k")).map(({ n }) => n)).toEqual([1, 1, 0, 0])
})

it("refuses a key that is too deep or too tangled to compare", () => {
  let [deep, tangled] = [[], []]
  for (let i = 0; i < 5000; i++) deep = [deep]
  for (let i = 0; i < 60; i++) tangled = [tangled, tangled]
  expect(thrown(() => keyed([deep]))).toMatchObject({ _tag: "RowError", reason: expect.stringContaining("500 deep") })
  expect(thrown(() => keyed([tangled]))).toMatchObject({
    _tag: "RowError",
    reason: expect.stringContaining("1000000 objects")
  })
})

it("prints a set, a map, a pattern and a cycle", () => {
  const text = Snapshot.format(
    Snapshot.fromRows(rowsWith([new Set([7]), new Map([["a", 8]]), /b+/, ring(9)]), { schema })
  )
  for (const part of ["[7]", '[["a",8]]', "/b+/", "content: 9"]) expect(text).toContain(part)
})

it("shows no secret in an error or a printed table", () => {
  const secret = Redacted.make("hunter2")
  const Long = Schema.RedactedFromSelf(Schema.String.pipe(Schema.minLength(20)))
  const fail = () => {
    throw new Error("No")
  }
  const errors = [
    () => Snapshot.fromRows(rowsWith([secret, secret]), { schema, key: "k" }),
    () => Snapshot.fromRows([{ k: secret }]),
    () => Snapshot.fromRows([{ k: secret }], { schema: Schema.Struct({ k: Long }) }),
    () => Snapshot.fromRows([{ k: [secret] }], { schema: Schema.Struct({ k: Schema.NullOr(Schema.Array(Long)) }) }),
    () => Query.run(Query.where(Query.from(keyed([new Set([some(secret)])])), fail)),
    () => summary([secret], { sum: Aggregate.sum("k") })
  ].map(thrown)
  for (const error of errors) {
    expect(error.message).toContain("<redacted>")
    expect(`${error.message} ${inspect(error, { depth: 20 })}`).not.toContain("hunter2")
  }
  expect(Snapshot.format(keyed([secret, new Set([secret]), ring(secret)]))).not.toContain("hunter2")
})

describe("None", () => {
  const values = [some(10), none(), some(9), none()]
  const total = { empty: 0, add: (sum, n) => sum + n.value, result: (sum) => sum }
  const aggregates = {
    count: Aggregate.count("k"),
    distinct: Aggregate.countDistinct("k"),
    sum: Aggregate.sum("k"),
    mean: Aggregate.mean("k"),
    median: Aggregate.median("k"),
    variance: Aggregate.variance("k"),
    min: Aggregate.min("k"),
    max: Aggregate.max("k"),
    minBy: Aggregate.minBy("n", "k"),
    removing: Aggregate.custom("k", { ...total, remove: (sum, n) => sum - n.value }),
    merging: Aggregate.custom("k", { ...total, merge: (a, b) => a + b })
  }

  flow("is skipped by aggregates, which take a Some for its content", function* () {
    const table = yield* Table.make({ schema, key: "n" })
    const result = yield* Table.derive(Query.aggregate(Query.from(table), aggregates))
    yield* Table.upsert(table, rowsWith(values))
    expect(yield* rowsOf(result)).toEqual([
      {
        count: 2,
        distinct: 2,
        sum: 19,
        mean: 9.5,
        median: 9.5,
        variance: 0.5,
        min: some(9),
        max: some(10),
        minBy: 2,
        removing: 19,
        merging: 19
      }
    ])
    yield* Table.remove(table, [0, 2])
    expect(yield* rowsOf(result)).toEqual([
      {
        count: 0,
        distinct: 0,
        sum: null,
        mean: null,
        median: null,
        variance: null,
        min: none(),
        max: none(),
        minBy: null,
        removing: 0,
        merging: 0
      }
    ])
    yield* Table.remove(table, [1, 3])
    expect(yield* rowsOf(result)).toMatchObject([{ min: null, removing: null, merging: null }])
  })

  it("joins nothing, while a Some joins its content", () => {
    expect(joined(values, [none(), null, 9]).map(({ k }) => k)).toEqual([some(9)])
    expect(run(Query.join(from([none()]), from([none()]), { on: { k: "k", n: "n" } }))).toEqual([])
  })

  it("sorts first, is one group with the empty cells, and still reads as None", () => {
    expect(run(Query.orderBy(from([...values, -1]), "k")).map(({ k }) => k)).toEqual([
      none(),
      none(),
      -1,
      some(9),
      some(10)
    ])
    expect(run(Query.groupBy(from(values), "k", {})).map(({ k }) => k)).toEqual([some(10), none(), some(9)])
    expect(run(Query.groupBy(from([none(), null]), "k", { n: Aggregate.count() }))).toEqual([{ k: null, n: 2 }])
  })

  it("lies in no window, while a Some or a DateTime lies in that of its time", () => {
    const times = [none(), some(15), some(new Date(25)), DateTime.unsafeMakeZoned(35, { timeZone: "Asia/Tokyo" })]
    const starts = run(Query.window(from(times), "k", { size: 10 })).map(({ windowStart }) => windowStart)
    expect(starts).toEqual([10, new Date(20), DateTime.unsafeMake(30)])
  })

  it("is passed over by the search for a cell", () => {
    const snapshot = Snapshot.fromRows(rowsWith(values), { schema })
    expect(Option.getOrThrow(Snapshot.nearest(snapshot, "k", "atOrBefore", 3)).row).toBe(2)
    expect([...Snapshot.cells(snapshot)].filter(({ column }) => column === "k").length).toBe(2)
    expect(Snapshot.contains(snapshot, 9)).toBe(true)
    expect(Snapshot.get(Edit.removeColumn(snapshot, "n"), "k", 1)).toEqual(none())
  })
})
