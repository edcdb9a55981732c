/**
 * Random query graphs, each step given twice: as a Query, and as plain code that recomputes from scratch.
 * Every step takes and gives rows { a, b } of small numbers and empty cells, so that any can follow any.
 * A plain relation is a list of { row, id, order }: its identity, and the values that it is sorted by.
 */
import { FastCheck as fc } from "effect"
import { Aggregate, Query } from "tidetable"

const kind = (x) => (x === null ? 0 : Array.isArray(x) ? 2 : 1)
const byValue = (x, y) => {
  if (kind(x) !== kind(y) || x === null) return kind(x) - kind(y)
  if (!Array.isArray(x)) return x - y
  for (let i = 0; i < Math.min(x.length, y.length); i++) if (byValue(x[i], y[i]) !== 0) return byValue(x[i], y[i])
  return x.length - y.length
}

export const inOrder = (items) =>
  items.toSorted(
    (x, y) =>
      (x.order ?? []).reduce((found, [value, sign], i) => found || sign * byValue(value, y.order[i][0]), 0) ||
      byValue(x.id, y.id)
  )

const groupsOf = (items, keyOf) =>
  [...new Set(items.map((item) => JSON.stringify(keyOf(item.row))))].map((key) => [
    JSON.parse(key),
    items.filter((item) => JSON.stringify(keyOf(item.row)) === key)
  ])
const rowwise = (input, f, keyed = false) => ({
  ...input,
  keyed,
  items: input.items.flatMap((item) => (f(item.row) ? [{ ...item, row: f(item.row) }] : []))
})
const unordered = (items, keyed = false) => ({ items: items.map(({ id, row }) => ({ id, row })), keyed, sorted: false })

const total = (xs) => xs.reduce((x, y) => x + y)
const digits = {
  empty: [],
  add: (state, x) => [...state, x],
  merge: (x, y) => [...x, ...y],
  result: (state) => state.reduce((hash, x) => (hash * 3 + Math.round(x)) % 5, 1)
}
const aggregates = [
  [Aggregate.count(), (_, items) => items.length, 0],
  [Aggregate.count("b"), (xs) => xs.length, 0],
  [Aggregate.countDistinct("b"), (xs) => new Set(xs).size, 0],
  [Aggregate.sum("b"), total],
  [Aggregate.min("b"), (xs) => Math.min(...xs)],
  [Aggregate.max("b"), (xs) => Math.max(...xs)],
  [
    Aggregate.median("b"),
    (xs) => total([(xs.length - 1) >> 1, xs.length >> 1].map((i) => xs.toSorted(byValue)[i])) / 2
  ],
  [Aggregate.minBy("a", "b"), (xs, items) => items.find(({ row }) => row.b === Math.min(...xs)).row.a],
  [Aggregate.maxBy("a", "b"), (xs, items) => items.find(({ row }) => row.b === Math.max(...xs)).row.a],
  [
    Aggregate.custom("b", { empty: 0, add: (s, x) => s + x * 2, remove: (s, x) => s - x * 2, result: (s) => s }),
    (xs) => 2 * total(xs)
  ],
  [Aggregate.custom("b", digits), (xs) => digits.result(xs)]
]
const summarise = (items, n) => {
  const [, f, ofNone = null] = aggregates[n % aggregates.length]
  const members = items.toSorted((x, y) => byValue(x.id, y.id))
  const values = members.map(({ row }) => row.b).filter((x) => x !== null)
  return values.length === 0 && ofNone === null ? null : f(values, members)
}

export const POISON = 13
const picky = (row) => row.b !== POISON || JSON.parse("{")
const mixed = (row) => ({ a: row.a ?? row.r_b, b: row.r_a === null ? row.b : row.r_b })
const fanned = (row) => Array.from({ length: (row.b ?? 0) % 3 }, (_, i) => ({ a: row.a, b: i }))
const HOWS = ["inner", "left", "full", "semi", "anti"]
const onOf = (n) => [{ a: "a" }, { b: "a" }, { a: "b", b: "a" }][Math.floor(n / 5) % 3]
const limitOf = (n) => [n % 4, { offset: Math.floor(n / 4) % 3, per: Math.floor(n / 12) % 2 ? "a" : undefined }]

/** Each has two inputs and a number for its choices. `keyed` says that the result is keyed by column a. */
export const steps = {
  where: [
    (x, _, n) => Query.where(x, (row) => row.b !== n % 3),
    (x, _, n) => rowwise(x, (row) => row.b !== n % 3 && row, x.keyed)
  ],
  picky: [
    (x) => Query.where(x, picky),
    (x, _, __, skips) => rowwise(x, (row) => (skips ? row.b !== POISON : picky(row)) && row, x.keyed)
  ],
  select: [(x) => Query.select(x, ({ a, b }) => ({ a: b, b: a })), (x) => rowwise(x, ({ a, b }) => ({ a: b, b: a }))],
  withColumns: [
    (x) => Query.withColumns(x, { b: (row) => (row.a + row.b) % 3 }),
    (x) => rowwise(x, ({ a, b }) => ({ a, b: (a + b) % 3 }), x.keyed)
  ],
  flatMap: [
    (x) => Query.flatMap(x, fanned),
    (x) => ({
      ...x,
      keyed: false,
      items: x.items.flatMap((item) => fanned(item.row).map((row, i) => ({ ...item, row, id: [item.id, i] })))
    })
  ],
  window: [
    (x) => Query.select(Query.window(x, "b", { size: 3, every: 2 }), (row) => ({ a: row.a, b: row.windowEnd })),
    (x) => ({
      ...x,
      keyed: false,
      items: x.items.flatMap(({ id, order, row }) =>
        [-2, -1, 0]
          .map((back) => Math.floor(row.b) + back)
          .filter((start) => row.b !== null && start % 2 === 0)
          .map((start) => ({ order, id: [id, start], row: { a: row.a, b: start + 3 } }))
      )
    })
  ],
  distinct: [
    (x) => Query.distinct(x),
    (x) => unordered(groupsOf(x.items, ({ a, b }) => [a, b]).map(([[a, b]]) => ({ id: [a, b], row: { a, b } })))
  ],
  union: [
    (x, y) => Query.union(x, y),
    (x, y) => unordered([x, y].flatMap(({ items }, side) => items.map(({ id, row }) => ({ row, id: [side, id] }))))
  ],
  groupBy: [
    (x, _, n) => Query.groupBy(x, "a", { b: aggregates[n % aggregates.length][0] }),
    (x, _, n) =>
      unordered(
        groupsOf(x.items, ({ a }) => a).map(([a, items]) => ({ id: a, row: { a, b: summarise(items, n) } })),
        true
      )
  ],
  aggregate: [
    (x, _, n) => Query.aggregate(x, { a: Aggregate.count(), b: aggregates[n % aggregates.length][0] }),
    (x, _, n) => unordered([{ id: [], row: { a: x.items.length, b: summarise(x.items, n) } }])
  ],
  orderBy: [
    (x, _, n) => Query.orderBy(x, n % 3 ? "b" : ["a", ["b", "desc"]], n % 2 ? "desc" : "asc"),
    (x, _, n) => ({
      ...x,
      sorted: true,
      items: x.items.map((item) => ({
        ...item,
        order:
          n % 3
            ? [[item.row.b, n % 2 ? -1 : 1]]
            : [
                [item.row.a, n % 2 ? -1 : 1],
                [item.row.b, -1]
              ]
      }))
    })
  ],
  limit: [
    (x, _, n) => Query.limit(x, ...limitOf(n)),
    (x, _, n) => {
      const [count, { offset, per }] = limitOf(n)
      return {
        ...x,
        items: groupsOf(x.items, (row) => row[per] ?? null).flatMap(([, items]) =>
          inOrder(items).slice(offset, offset + count)
        )
      }
    }
  ],
  join: [
    (x, y, n) => {
      const joined = Query.join(x, y, { on: onOf(n), how: HOWS[n % 5], prefix: "r_" })
      return n % 5 < 3 ? Query.select(joined, mixed) : joined
    },
    (x, y, n) => {
      const [how, on] = [HOWS[n % 5], Object.entries(onOf(n))]
      const meet = (l, r) => on.every(([p, q]) => l.row[p] !== null && l.row[p] === r.row[q])
      const alone = x.items.filter((l) => !y.items.some((r) => meet(l, r)))
      if (n % 5 >= 3) return { ...x, items: x.items.filter((l) => alone.includes(l) === (how === "anti")) }
      const keepsLeft = y.keyed && how !== "full" && on.some(([, q]) => q === "a")
      const pair = (l, r, id) => ({
        id: keepsLeft ? l.id : id,
        order: l?.order,
        row: mixed({ a: null, b: null, ...l?.row, r_a: r?.row.a ?? null, r_b: r?.row.b ?? null })
      })
      const items = [
        ...x.items.flatMap((l) => y.items.filter((r) => meet(l, r)).map((r) => pair(l, r, [l.id, r.id]))),
        ...(how === "inner" ? [] : alone.map((l) => pair(l, undefined, [l.id]))),
        ...(how === "full"
          ? y.items.filter((r) => !x.items.some((l) => meet(l, r))).map((r) => pair(undefined, r, [null, r.id]))
          : [])
      ]
      return how === "full" ? unordered(items) : { items, keyed: false, sorted: x.sorted }
    }
  ]
}

/** Each node reads any two before it, counted backwards; some become tables, which later ones then read. */
export const graphs = fc.array(
  fc.record({
    op: fc.constantFrom(...Object.keys(steps), "join", "join", "limit", "orderBy"),
    x: fc.nat(2),
    y: fc.nat(5),
    n: fc.nat(1319),
    stored: fc.boolean()
  }),
  { minLength: 1, maxLength: 7, size: "max" }
)

/** The two nodes that a step reads. */
export const inputsOf = (nodes, { x, y }) => [nodes.at(-1 - (x % nodes.length)), nodes.at(-1 - (y % nodes.length))]
