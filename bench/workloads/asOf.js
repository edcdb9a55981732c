// A million trades, each priced at the latest of a million quotes, must run in flat memory.
import { Effect, Fiber, Schema, Stream } from "effect"
import { Query, Table } from "../../dist/index.js"
import { program, random, retained, times } from "../support.js"

const [COMMITS, EARLY, ROWS, SYMBOLS] = [1000, 200, 1000, 500]

const Quote = Schema.Struct({ symbol: Schema.String, quotedAt: Schema.Date, price: Schema.Int })
const Trade = Schema.Struct({ symbol: Schema.String, tradedAt: Schema.Date, shares: Schema.Int })

/** Quotes and trades take turns, a millisecond apart. */
function* market() {
  const next = random(1)
  const below = (n) => Math.floor(next() * n)
  const symbol = () => `S${below(SYMBOLS)}`
  for (let commit = 0; commit < COMMITS; commit++) {
    const start = Date.UTC(2024, 0, 1) + commit * ROWS * 2
    yield {
      quotes: times(ROWS, (i) => ({ symbol: symbol(), quotedAt: new Date(start + 2 * i), price: 1 + below(1000) })),
      trades: times(ROWS, (i) => ({ symbol: symbol(), tradedAt: new Date(start + 2 * i + 1), shares: 1 + below(100) }))
    }
  }
}

/** The heap does not vary as times do, so one run stands for the warm-up and the round. */
const once = (result) => [result, result]

const plain = () => {
  const prices = new Map()
  let checksum = 0
  for (const { quotes, trades } of market()) {
    trades.forEach(({ shares, symbol }, i) => {
      prices.set(quotes[i].symbol, quotes[i].price)
      checksum += shares * (prices.get(symbol) ?? 0)
    })
  }
  return once({ checksum })
}

/** The heap after 1M of each over what it may be: a tenth more than after 200k, or 5 MB more if that is larger. */
const tidetable = () =>
  program(function* () {
    const quotes = yield* Table.events({ schema: Quote, time: "quotedAt", lateness: "1 second" })
    const trades = yield* Table.events({ schema: Trade, time: "tradedAt", lateness: "1 second" })
    const priced = yield* Query.from(trades).pipe(
      Query.joinAsOf(quotes, { on: { symbol: "symbol" }, time: { tradedAt: "quotedAt" } }),
      Query.final,
      Table.derive
    )
    const add = (sum, { newRow }) => sum + newRow.shares * newRow.price
    const heard = Stream.runFold(yield* Table.subscribe(priced), 0, (sum, commit) => commit.rows.reduce(add, sum))
    const subscriber = yield* Effect.fork(heard)
    const heaps = []
    let made = 0
    for (const commit of market()) {
      yield* Table.append(quotes, commit.quotes)
      yield* Table.append(trades, commit.trades)
      made++
      if (made !== EARLY && made !== COMMITS) continue
      // The subscriber catches up first, so that its buffer does not count.
      yield* Effect.sleep("50 millis")
      heaps.push(retained())
    }
    yield* Table.advance(quotes, "end")
    yield* Table.advance(trades, "end")
    yield* Table.close(priced)
    const [early, late] = heaps
    const cost = (100 * late) / Math.max(1.1 * early, early + 5e6)
    return once({ cost, heap: late, checksum: yield* Fiber.join(subscriber) })
  })

export default [
  {
    name: "as-of join, heap at 1M",
    unit: "% of its limit",
    limit: { must: 100, aim: 100 },
    peers: {},
    plain,
    tidetable
  }
]
