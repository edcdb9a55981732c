// Five queries over Nexmark's bids: on an event table, durably, and on an ordinary table of the first release.
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Fiber, Layer, Stream } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import * as today from "../../dist/index.js"
import { firstRelease } from "../firstRelease.js"
import { Bid, commits, DISORDER, take } from "../nexmark/events.js"
import { retained, rounds } from "../support.js"

const EVENTS = 500_000
const WINDOW = 10_000

const sumOf = (items, weigh) => [...items].reduce((sum, item) => sum + weigh(item), 0)

const grouped = (bids, keysOf) => {
  const groups = new Map()
  for (const bid of bids) {
    for (const key of keysOf(bid)) {
      if (!groups.has(key)) groups.set(key, [])
      groups.get(key).push(bid.price)
    }
  }
  return groups
}

const highest = (numbers) => numbers.reduce((a, b) => Math.max(a, b))
const windowOf = ({ dateTime }, every = WINDOW) => Math.floor(dateTime / every)

/** `closed` ends a query whose windows close. Its checksum is the sum of what `weigh` gives for its rows. */
const queries = {
  q2: {
    // A round of fewer is over before V8 has compiled the code of a commit.
    events: 1_000_000,
    must: 4,
    aim: 15,
    query: ({ Query }, bids) =>
      bids.pipe(
        Query.where((bid) => bid.auction % 123 === 0),
        Query.select(({ auction, price }) => ({ auction, price }))
      ),
    weigh: ({ price }) => price,
    plain: (bids) => sumOf(bids, ({ auction, price }) => (auction % 123 === 0 ? price : 0))
  },
  q5: {
    query: ({ Aggregate, Query }, bids, closed) =>
      bids.pipe(
        Query.window("dateTime", { size: WINDOW, every: WINDOW / 5 }),
        Query.groupBy(["windowStart", "auction"], { bids: Aggregate.count() }),
        Query.orderBy("bids", "desc"),
        Query.limit(1, { per: "windowStart" }),
        closed
      ),
    weigh: ({ bids }) => bids,
    plain: (bids) => {
      const most = new Map()
      const groups = grouped(bids, (bid) =>
        [0, 1, 2, 3, 4].map((back) => `${windowOf(bid, WINDOW / 5) - back} ${bid.auction}`)
      )
      for (const [key, { length }] of groups) most.set(parseInt(key), Math.max(most.get(parseInt(key)) ?? 0, length))
      return sumOf(most.values(), Number)
    }
  },
  q7: {
    query: ({ Query }, bids, closed) =>
      bids.pipe(
        Query.window("dateTime", { size: WINDOW }),
        Query.orderBy("price", "desc"),
        Query.limit(1, { per: "windowStart" }),
        closed
      ),
    weigh: ({ price }) => price,
    plain: (bids) => sumOf(grouped(bids, (bid) => [windowOf(bid)]).values(), highest)
  },
  q17: {
    query: ({ Aggregate: { count, max, min, sum }, Query }, bids, closed) =>
      bids.pipe(
        Query.window("dateTime", { size: WINDOW }),
        Query.groupBy(["windowStart", "auction"], {
          bids: count(),
          least: min("price"),
          most: max("price"),
          total: sum("price")
        }),
        closed
      ),
    weigh: ({ bids, least, most, total }) => bids + least + most + total,
    plain: (bids) =>
      sumOf(
        grouped(bids, (bid) => [`${windowOf(bid)} ${bid.auction}`]).values(),
        (prices) => prices.length - highest(prices.map((price) => -price)) + highest(prices) + sumOf(prices, Number)
      )
  },
  "by channel": {
    aim: 15,
    query: ({ Aggregate: { count, max, sum }, Query }, bids) =>
      Query.groupBy(bids, "channel", { bids: count(), most: max("price"), total: sum("price") }),
    weigh: ({ bids, most, total }) => bids + most + total,
    plain: (bids) =>
      sumOf(
        grouped(bids, ({ channel }) => [channel]).values(),
        (prices) => prices.length + highest(prices) + sumOf(prices, Number)
      )
  }
}

/** Runs a query with a subscriber, while `feed` appends. Yields the checksum of what the subscriber has heard. */
const run = (library, { query, weigh }, feed, { isOrdinary = false, ...options } = {}) =>
  Effect.gen(function* () {
    const { Query, Table } = library
    const bids = yield* isOrdinary
      ? Table.make({ schema: Bid })
      : Table.events({ name: "bids", schema: Bid, time: "dateTime", lateness: DISORDER, ...options })
    const plan = query(library, Query.from(bids), isOrdinary ? (open) => open : Query.final)
    const keep = isOrdinary || query === queries["by channel"].query ? undefined : { rows: 1000 }
    const result = yield* Table.derive(plan, { name: "result", keep })
    const net = ({ newRow, oldRow }) => (newRow ? weigh(newRow) : 0) - (oldRow ? weigh(oldRow) : 0)
    const heard = Stream.runFold(yield* Table.subscribe(result), 0, (sum, commit) => sum + sumOf(commit.rows, net))
    const subscriber = yield* Effect.fork(heard)
    yield* feed((commit) => Table.append(bids, commit.bids))
    if (!isOrdinary) yield* Table.advance(bids, "end")
    yield* Table.close(result)
    return yield* Fiber.join(subscriber)
  }).pipe(Effect.scoped)

const inMemory = (library, effect) => Effect.runPromise(Effect.provide(effect, library.Dataflow.layer))

const onSqlite = async (effect) => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-bench-"))
  const client = SqliteClient.layer({ filename: join(folder, "store.db") })
  try {
    return await Effect.runPromise(
      Effect.provide(effect, Layer.provide(today.Store.layerWith({ sync: "normal" }), client))
    )
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

const timed =
  ({ events = EVENTS }, contest) =>
  async () => {
    const all = take(commits(), events)
    const once = await contest((append) => Effect.forEach(all, append, { discard: true }))
    return rounds(once)
  }

const ordinary = (query) =>
  timed(query, async (feed) => {
    const library = await firstRelease()
    return () => inMemory(library, run(library, query, feed, { isOrdinary: true }))
  })

const plain = (query) => () => {
  const checksum = query.plain(take(commits(), query.events ?? EVENTS).flatMap(({ bids }) => bids))
  return rounds(() => checksum)
}

/** The heap after 10M events over what it may be: a tenth more than after 2M, or 5 MB more if that is larger. */
const heapGrowth = (query) => async () => {
  const heaps = []
  const source = commits()
  const feed = (append) =>
    Effect.forEach([2e6, 8e6], (events) =>
      Effect.repeatN(
        Effect.suspend(() => append(source.next().value)),
        events / 1000 - 1
      ).pipe(Effect.map(() => heaps.push(retained())))
    )
  await inMemory(today, run(today, query, feed))
  const cost = (100 * heaps[1]) / Math.max(1.1 * heaps[0], heaps[0] + 5e6)
  return [0, 1].map(() => ({ cost, checksum: 0 }))
}

export default Object.entries(queries).flatMap(([name, query]) => {
  const { aim = 20, must = 5 } = query
  const common = { count: query.events ?? EVENTS, plain: plain(query), peers: { "first release": ordinary(query) } }
  return [
    {
      ...common,
      name: `events, ${name}`,
      must,
      aim,
      tidetable: timed(query, (feed) => () => inMemory(today, run(today, query, feed)))
    },
    ...Object.entries({ durable: undefined, "durable, keeping 10": { rows: 10 } }).map(([variant, keep]) => ({
      ...common,
      name: `events, ${name}, ${variant}`,
      must: Math.round((100 * must) / 3) / 100,
      aim: Math.round((100 * aim) / 3) / 100,
      tidetable: timed(query, (feed) => () => onSqlite(run(today, query, feed, { durable: true, keep })))
    })),
    {
      name: `events, ${name}, heap at 10M`,
      unit: "% of its limit",
      limit: { must: 100, aim: 100 },
      peers: {},
      plain: () => [0, 1].map(() => ({ checksum: 0 })),
      tidetable: heapGrowth(query)
    }
  ]
})
