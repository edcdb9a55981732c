/**
 * Random query graphs, each step given twice: as a Query, and as plain code that recomputes from scratch.
 * Every step takes and gives rows { a, b }, so that any can follow any. In the plain code they hold small numbers and
 * empty cells. In the Query they hold the cells of one of `cellKinds` that stand for those numbers.
 * A plain relation is a list of { row, id, order }: its identity, and the values that it is sorted by.
 */
import { FastCheck as fc } from "effect"
import { Aggregate, Query } from "tidetable"
import { LOWEST } from "./cellKinds.js"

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

/** Rows have cells from 0 to 6, and now and then one of these. */
export const VETOED = LOWEST
export const POISON = LOWEST + 1

/** Brings a count, a sum or a median back among the cells. */
const wrapped = (x) => (x === null ? null : Math.abs(Math.round(2 * x)) % 7)

/** A function on numbers as one on cells, whose results have a spelling that its choices `n` set. */
const onCells =
  (f, { cells, n }) =>
  (row) =>
    cells.encodeRow(f(cells.decodeRow(row)), n % 3)

const total = (xs) => xs.reduce((x, y) => x + y)
const digits = {
  empty: [],
  add: (state, x) => [...state, x],
  merge: (x, y) => [...x, ...y],
  result: (state) => state.reduce((hash, x) => (hash * 3 + x) % 5, 1)
}

const endOf = (items, position) =>
  items
    .filter(({ row }) => row.a !== null && row.b !== null)
    .toSorted((x, y) => x.row.b - y.row.b)
    .at(position)?.row.a ?? null
const onlyWhereA = (aggregate) => (cells) => Aggregate.where(aggregate, ({ a }) => cells.decode(a) !== 1)
const whereA = (items) => items.filter(({ row }) => row.a !== 1)

/** An aggregate reads the cells in `b`, or the numbers in `number`. Those that `pick` give a cell; the others a number. */
const aggregates = [
  { of: Aggregate.count(), naive: (_, items) => items.length, ofNone: 0 },
  { of: Aggregate.count("b"), naive: (xs) => xs.length, ofNone: 0 },
  { of: Aggregate.countDistinct("b"), naive: (xs) => new Set(xs).size, ofNone: 0 },
  { of: Aggregate.sum("number"), naive: total },
  { of: Aggregate.min("b"), naive: (xs) => Math.min(...xs), picks: true },
  { of: Aggregate.max("b"), naive: (xs) => Math.max(...xs), picks: true },
  {
    of: Aggregate.median("number"),
    naive: (xs) => total([(xs.length - 1) >> 1, xs.length >> 1].map((i) => xs.toSorted(byValue)[i])) / 2
  },
  {
    of: Aggregate.minBy("a", "b"),
    naive: (xs, items) => items.find(({ row }) => row.b === Math.min(...xs)).row.a,
    picks: true
  },
  {
    of: Aggregate.maxBy("a", "b"),
    naive: (xs, items) => items.find(({ row }) => row.b === Math.max(...xs)).row.a,
    picks: true
  },
  {
    of: Aggregate.custom("number", {
      empty: 0,
      add: (s, x) => s + x * 2,
      remove: (s, x) => s - x * 2,
      result: (s) => s
    }),
    naive: (xs) => 2 * total(xs)
  },
  { of: Aggregate.custom("number", digits), naive: (xs) => digits.result(xs) },
  { of: Aggregate.first("a", "b"), naive: (_, items) => endOf(items, 0), picks: true },
  { of: Aggregate.last("a", "b"), naive: (_, items) => endOf(items, -1), picks: true },
  { of: onlyWhereA(Aggregate.count()), naive: (_, items) => whereA(items).length, ofNone: 0 },
  { of: onlyWhereA(Aggregate.last("a", "b")), naive: (_, items) => endOf(whereA(items), -1), picks: true }
]
const aggregateOf = (n) => aggregates[n % aggregates.length]

const summarise = (items, n) => {
  const { naive, ofNone = null, picks } = aggregateOf(n)
  const members = items.toSorted((x, y) => byValue(x.id, y.id))
  const values = members.map(({ row }) => row.b).filter((x) => x !== null)
  const result = values.length === 0 && ofNone === null ? null : naive(values, members)
  return picks ? result : wrapped(result)
}

const withNumber = (x, cells) => Query.withColumns(x, { number: ({ b }) => cells.decode(b) })
const asCell = (column, cells) => Query.withColumns({ [column]: (row) => cells.encode(wrapped(row[column]), 0) })

const summary = (x, grouping, { cells, n }) => {
  const { of: given, picks } = aggregateOf(n)
  const of = typeof given === "function" ? given(cells) : given
  return picks ? grouping(x, of) : grouping(withNumber(x, cells), of).pipe(asCell("b", cells))
}

const picky = (row) => row.b !== POISON || JSON.parse("{")
const swapped = ({ a, b }) => ({ a: b, b: a })
const added = ({ a, b }) => ({ a, b: Math.abs(a + b) % 3 })
const mixed = (row) => ({ a: row.a ?? row.r_b, b: row.r_a === null ? row.b : row.r_b })
const fanned = (row) => Array.from({ length: (row.b ?? 0) % 3 }, (_, i) => ({ a: row.a, b: i }))
const HOWS = ["inner", "left", "full", "semi", "anti"]
const onOf = (n) => [{ a: "a" }, { b: "a" }, { a: "b", b: "a" }][Math.floor(n / 5) % 3]
const limitOf = (n) => [n % 5, { offset: Math.floor(n / 5) % 3, per: Math.floor(n / 15) % 4 ? undefined : "a" }]
const repeated = (x, times, step) => Array.from({ length: times }).reduce((input) => step(input), x)

/** Choices with different strides are independent of each other. */
const choice = (n, stride, ...options) => options[Math.floor(n / stride) % options.length]
const ab = Query.pick("a", "b")
const DAY = 86_400_000

/** In German order, which is not that of their code units. */
const WORDS = ["a", "Ä", "b", "C", "d", "é", "F", "ö", "Z"]
const sortingOf = (n) => ({
  direction: n % 2 ? "desc" : "asc",
  empty: choice(n, 60, undefined, "first", "last"),
  locale: choice(n, 180, undefined, undefined, "de")
})

/** The joins over time go by `number`, which is column b. */
const timeJoinOf = (n) => ({
  on: choice(n, 5, { a: "a" }, {}, { b: "a" }),
  time: { number: "number" },
  prefix: "r_"
})
const canMeet = (n, l, r) =>
  l.row.b !== null &&
  r.row.b !== null &&
  Object.entries(timeJoinOf(n).on).every(([p, q]) => l.row[p] !== null && l.row[p] === r.row[q])
const asOfOf = (n) => ({ how: n % 2 ? "left" : "inner", within: choice(n, 15, undefined, 0, 1, undefined, 2) })
const withinOf = (n) => ({ how: HOWS[n % 5], before: choice(n, 15, 0, 1, 2), after: choice(n, 45, 1, 0, 3) })

const frameOf = (n) => ({
  ...choice(n, 15, {}, { rows: 1 }, { rows: 2 }, { range: 1 }, {}, { rows: 4 }, { range: 3 }),
  per: choice(n, 105, undefined, "a")
})
const lagOf = (n) => choice(n, 210, undefined, 1, undefined, 3)
const byTime = (items) => items.toSorted((x, y) => byValue(x.row.b, y.row.b) || byValue(x.id, y.id))
/** The rows of an item's group, in order, up to and with the item. */
const upTo = (item, items, per) => {
  const line = byTime(items.filter(({ row }) => row[per] === item.row[per]))
  return line.slice(0, line.indexOf(item) + 1)
}
const sessionsOf = (n) => ({ gap: choice(n, 15, 2, 1, 3, 2), per: choice(n, 60, undefined, "a") })

/**
 * Each is given its two inputs, and `{ n, cells, skips }`: a number for its choices, the kind of cell, and whether bad
 * rows are skipped. `keyed` says that a result is keyed by column a.
 */
export const steps = {
  where: {
    query: (x, _, { cells, n }) => Query.where(x, (row) => cells.decode(row.b) !== n % 3),
    naive: (x, _, { n }) => rowwise(x, (row) => row.b !== n % 3 && row, x.keyed)
  },
  picky: {
    query: (x, _, { cells }) => Query.where(x, (row) => picky(cells.decodeRow(row))),
    naive: (x, _, { skips }) => rowwise(x, (row) => (skips ? row.b !== POISON : picky(row)) && row, x.keyed)
  },
  select: { query: (x) => Query.select(x, swapped), naive: (x) => rowwise(x, swapped) },
  withColumns: {
    query: (x, _, choices) => Query.withColumns(x, { b: (row) => onCells(added, choices)(row).b }),
    naive: (x) => rowwise(x, added, x.keyed)
  },
  flatMap: {
    query: (x, _, { cells, n }) =>
      Query.flatMap(x, (row) => fanned(cells.decodeRow(row)).map((row) => cells.encodeRow(row, n % 3))),
    naive: (x) => ({
      ...x,
      keyed: false,
      items: x.items.flatMap((item) => fanned(item.row).map((row, i) => ({ ...item, row, id: [item.id, i] })))
    })
  },
  window: {
    query: (x, _, { cells }) =>
      withNumber(x, cells).pipe(
        Query.window("number", { size: 3, every: 2 }),
        Query.select((row) => ({ a: row.a, b: row.windowEnd })),
        asCell("b", cells)
      ),
    naive: (x) => ({
      ...x,
      keyed: false,
      items: x.items.flatMap(({ id, order, row }) =>
        [-2, -1, 0]
          .map((back) => row.b + back)
          .filter((start) => row.b !== null && start % 2 === 0)
          .map((start) => ({ order, id: [id, start], row: { a: row.a, b: wrapped(start + 3) } }))
      )
    })
  },
  distinct: {
    query: (x) => Query.distinct(x),
    naive: (x) => unordered(groupsOf(x.items, ({ a, b }) => [a, b]).map(([[a, b]]) => ({ id: [a, b], row: { a, b } })))
  },
  union: {
    query: (x, y) => Query.union(x, y),
    naive: (x, y) =>
      unordered([x, y].flatMap(({ items }, side) => items.map(({ id, row }) => ({ row, id: [side, id] }))))
  },
  groupBy: {
    query: (x, _, choices) => summary(x, (input, b) => Query.groupBy(input, "a", { b }), choices),
    naive: (x, _, { n }) =>
      unordered(
        groupsOf(x.items, ({ a }) => a).map(([a, items]) => ({ id: a, row: { a, b: summarise(items, n) } })),
        true
      )
  },
  aggregate: {
    query: (x, _, choices) =>
      summary(x, (input, b) => Query.aggregate(input, { a: Aggregate.count(), b }), choices).pipe(
        asCell("a", choices.cells)
      ),
    naive: (x, _, { n }) => unordered([{ id: [], row: { a: wrapped(x.items.length), b: summarise(x.items, n) } }])
  },
  orderBy: {
    query: (x, _, { cells, n }) => {
      const options = sortingOf(n)
      const sort = Query.orderBy(n % 7 > 1 ? "b" : ["a", ["b", "desc"]], options)
      if (options.locale === undefined) return sort(x)
      const word = (column) => (row) => WORDS[(cells.decode(row[column]) ?? NaN) - LOWEST] ?? null
      return x.pipe(
        Query.withColumns({ p: word("a"), q: word("b") }),
        Query.orderBy(n % 7 > 1 ? "q" : ["p", ["q", "desc"]], options),
        Query.omit("p", "q")
      )
    },
    naive: (x, _, { n }) => {
      const { direction, empty } = sortingOf(n)
      const sign = direction === "desc" ? -1 : 1
      const by = (value, sign) => [
        [Number(value === null), { first: -1, last: 1 }[empty] ?? 0],
        [value, sign]
      ]
      const orderOf = ({ a, b }) => (n % 7 > 1 ? by(b, sign) : [...by(a, sign), ...by(b, -1)])
      return { ...x, sorted: true, items: x.items.map((item) => ({ ...item, order: orderOf(item.row) })) }
    }
  },
  limit: {
    query: (x, _, { n }) => Query.limit(x, ...limitOf(n)),
    naive: (x, _, { n }) => {
      const [count, { offset, per }] = limitOf(n)
      return {
        ...x,
        items: groupsOf(x.items, (row) => row[per] ?? null).flatMap(([, items]) =>
          inOrder(items).slice(offset, offset + count)
        )
      }
    }
  },
  top: {
    query: (x, y, choices) => steps.limit.query(steps.orderBy.query(x, y, choices), y, choices),
    naive: (x, y, choices) => steps.limit.naive(steps.orderBy.naive(x, y, choices), y, choices)
  },
  join: {
    query: (x, y, choices) => {
      const { n } = choices
      const joined = Query.join(x, y, { on: onOf(n), how: HOWS[n % 5], prefix: "r_" })
      // Named one by one, so that a column that the join lacks is noticed.
      const merged = ({ a, b, r_a, r_b }) => onCells(mixed, choices)({ a, b, r_a, r_b })
      return n % 5 < 3 ? Query.select(joined, merged) : joined
    },
    naive: (x, y, { n }) => {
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
  },
  rank: {
    query: (x, y, choices) => {
      const [count, options] = limitOf(choices.n)
      const input = choices.n % 11 > 2 ? steps.orderBy.query(x, y, choices) : x
      return Query.limit(input, count, { ...options, rank: "b" }).pipe(asCell("b", choices.cells))
    },
    naive: (x, y, choices) => {
      const [count, { offset, per }] = limitOf(choices.n)
      const input = choices.n % 11 > 2 ? steps.orderBy.naive(x, y, choices) : x
      const ranked = (item, i) => ({ ...item, row: { a: item.row.a, b: wrapped(i + 1) } })
      return {
        ...input,
        items: groupsOf(input.items, (row) => row[per] ?? null).flatMap(([, items]) =>
          inOrder(items)
            .map(ranked)
            .slice(offset, offset + count)
        )
      }
    }
  },
  /** The key goes under another name, and comes back. */
  rename: {
    query: (x) => x.pipe(Query.rename({ a: "b", b: "c" }), Query.pick("c", "b"), Query.rename({ b: "a", c: "b" }), ab),
    naive: (x) => x
  },
  omit: {
    query: (x) => x.pipe(Query.withColumns({ c: ({ a }) => a }), Query.omit("a"), Query.rename({ b: "a", c: "b" })),
    naive: (x) => rowwise(x, swapped)
  },
  calendar: {
    query: (x, _, { cells }) =>
      x.pipe(
        Query.withColumns({ at: ({ b }) => (cells.decode(b) === null ? null : cells.decode(b) * 3 * DAY) }),
        Query.window("at", { calendar: "week", weekStart: "sunday", timeZone: "America/Lima" }),
        Query.select(({ a, windowEnd }) => ({ a, b: Math.floor(windowEnd / DAY / 7) })),
        asCell("b", cells)
      ),
    // Days 3, 10 and 17 are Sundays, and begin in Lima five hours after they do in UTC.
    naive: (x) =>
      rowwise(
        x,
        ({ a, b }) => b !== null && { a, b: wrapped([-4, 3, 10, 17, 24].findIndex((day) => day >= 3 * b) - 1) }
      )
  },
  joinAsOf: {
    query: (x, y, { cells, n }) =>
      Query.joinAsOf(withNumber(x, cells), withNumber(y, cells), { ...timeJoinOf(n), ...asOfOf(n) }).pipe(
        Query.pick("a", choice(n, 75, "r_a", "r_b")),
        Query.rename({ [choice(n, 75, "r_a", "r_b")]: "b" })
      ),
    naive: (x, y, { n }) => {
      const { how, within = Infinity } = asOfOf(n)
      const items = x.items.flatMap((l) => {
        const reaches = (r) => canMeet(n, l, r) && r.row.b <= l.row.b && l.row.b - r.row.b <= within
        const match = byTime(y.items.filter(reaches)).at(-1)
        const b = match?.row[choice(n, 75, "a", "b")] ?? null
        return match || how === "left" ? [{ ...l, row: { a: l.row.a, b } }] : []
      })
      return { ...x, items }
    }
  },
  joinWithin: {
    query: (x, y, { cells, n }) => {
      const joined = Query.joinWithin(withNumber(x, cells), withNumber(y, cells), { ...timeJoinOf(n), ...withinOf(n) })
      if (n % 5 >= 3) return Query.omit(joined, "number")
      return Query.select(joined, (row) => ({ a: cells.encode(row.number, 0), b: row[choice(n, 135, "r_a", "r_b")] }))
    },
    naive: (x, y, { n }) => {
      const { after, before, how } = withinOf(n)
      const meet = (l, r) => canMeet(n, l, r) && l.row.b - before <= r.row.b && r.row.b <= l.row.b + after
      const alone = x.items.filter((l) => !y.items.some((r) => meet(l, r)))
      if (n % 5 >= 3) return { ...x, items: x.items.filter((l) => alone.includes(l) === (how === "anti")) }
      const pair = (l, r, id) => ({
        id,
        order: l?.order,
        row: { a: (l ?? r).row.b, b: r?.row[choice(n, 135, "a", "b")] ?? null }
      })
      const items = [
        ...x.items.flatMap((l) => y.items.filter((r) => meet(l, r)).map((r) => pair(l, r, [l.id, r.id]))),
        ...(how === "inner" ? [] : alone.map((l) => pair(l, undefined, [l.id])))
      ]
      if (how !== "full") return { items, keyed: false, sorted: x.sorted }
      const unmatched = y.items.filter((r) => !x.items.some((l) => meet(l, r)))
      return unordered([...items, ...unmatched.map((r) => pair(undefined, r, [null, r.id]))])
    }
  },
  over: {
    query: (x, _, choices) => {
      const [frame, lag] = [frameOf(choices.n), lagOf(choices.n)]
      const options = { ...frame, orderBy: frame.range ? "number" : "b" }
      const framing = (input, b) => Query.over(input, options, lag ? { b, a: Aggregate.lag("b", lag) } : { b })
      return ab(summary(withNumber(x, choices.cells), framing, choices))
    },
    naive: (x, _, { n }) => {
      const [{ per, range, rows = Infinity }, lag] = [frameOf(n), lagOf(n)]
      const items = x.items.map((item) => {
        const earlier = upTo(item, x.items, per)
        const isInRange = (other) => other === item || (other.row.b !== null && item.row.b - other.row.b < range)
        const frame = range ? earlier.filter(isInRange) : earlier.slice(-rows)
        const a = lag ? (earlier.at(-1 - lag)?.row.b ?? null) : item.row.a
        return { ...item, row: { a, b: summarise(frame, n) } }
      })
      return { ...x, items, keyed: x.keyed && !lag }
    }
  },
  /** By column a, so a row often changes and keeps its place. */
  running: {
    query: (x, _, choices) => {
      const framing = (input, b) => Query.over(input, { orderBy: "a", rows: frameOf(choices.n).rows }, { b })
      const framed = summary(Query.withColumns(x, { c: ({ b }) => b }), framing, choices)
      return Query.select(framed, ({ b, c }) => ({ a: c, b }))
    },
    naive: (x, _, { n }) => {
      const line = x.items.toSorted((p, q) => byValue(p.row.a, q.row.a) || byValue(p.id, q.id))
      const frameAt = (i) => line.slice(0, i + 1).slice(-(frameOf(n).rows ?? Infinity))
      const items = line.map((item, i) => ({ ...item, row: { a: item.row.b, b: summarise(frameAt(i), n) } }))
      return { ...x, items, keyed: false }
    }
  },
  lag: {
    query: (x, _, { n }) =>
      Query.over(x, { orderBy: "b", per: frameOf(n).per }, { b: Aggregate.lag("b", 1 + (n % 3)) }),
    naive: (x, _, { n }) => ({
      ...x,
      items: x.items.map((item) => {
        const b = upTo(item, x.items, frameOf(n).per).at(-2 - (n % 3))?.row.b ?? null
        return { ...item, row: { a: item.row.a, b } }
      })
    })
  },
  sessions: {
    query: (x, _, choices) =>
      summary(
        withNumber(x, choices.cells),
        (input, b) => Query.sessions(input, "number", sessionsOf(choices.n), { b }),
        choices
      ).pipe(
        Query.select(({ b, windowEnd, windowStart }) => ({ a: windowStart + 2 * windowEnd, b })),
        asCell("a", choices.cells)
      ),
    naive: (x, _, { n }) => {
      const { gap, per } = sessionsOf(n)
      const timed = byTime(x.items.filter(({ row }) => row.b !== null))
      const sessions = groupsOf(timed, (row) => row[per] ?? null).flatMap(([key, line]) => {
        const starts = line.flatMap(({ row }, i) => (i === 0 || row.b - line[i - 1].row.b >= gap ? [i] : []))
        return starts.map((from, i) => {
          const members = line.slice(from, starts[i + 1])
          const [start, end] = [members[0].row.b, members.at(-1).row.b + gap]
          return { id: per ? [key, start] : start, row: { a: wrapped(start + 2 * end), b: summarise(members, n) } }
        })
      })
      return unordered(sessions)
    }
  },
  /** So many operators that the border between two stages of the plan falls among its neighbours. */
  long: {
    query: (x, _, { n }) => repeated(x, 60 + (n % 6), Query.where(Boolean)),
    naive: (x) => x
  },
  /** Identities so deep that they are interned. */
  nested: {
    query: (x, _, { n }) =>
      repeated(
        x,
        6 + (n % 4),
        Query.flatMap((row) => [row])
      ),
    naive: (x, _, { n }) => ({
      ...x,
      keyed: false,
      items: x.items.map((item) => ({ ...item, id: repeated(item.id, 6 + (n % 4), (id) => [id, 0]) }))
    })
  }
}

/** A node reads any two before it, counted backwards. Some become tables, which later ones then read. */
export const nodeOf = (...ops) =>
  fc.record({ op: fc.constantFrom(...ops), x: fc.nat(2), y: fc.nat(5), n: fc.nat(4619), stored: fc.boolean() })

/** They have few joins, so that results stay small. */
export const graphs = fc
  .array(nodeOf(...Object.keys(steps), "join", "join", "join", "groupBy", "top", "top"), {
    minLength: 1,
    maxLength: 7,
    size: "max"
  })
  .filter((graph) => graph.filter(({ op }) => op === "join" || op === "joinWithin").length <= 3)

/** The two nodes that a step reads. */
export const inputsOf = (nodes, { x, y }) => [nodes.at(-1 - (x % nodes.length)), nodes.at(-1 - (y % nodes.length))]
