// All of Nexmark, beside @tanstack/db-ivm. DuckDB gives the checksums.
import { Effect, Fiber, Stream } from "effect"
import * as library from "../../dist/index.js"
import { COMMIT_EVENTS, commits, take } from "../nexmark/events.js"
import { CLOSING } from "../nexmark/queries.js"
import { load, sql } from "../nexmark/sql.js"
import { inputsOf, start } from "../nexmark/tables.js"
import { retained, rounds } from "../support.js"

const { Dataflow, Table } = library

/** Few enough that all queries take some minutes together. */
const eventsOf = (name) => {
  if (["q2", "q3", "q8"].includes(name)) return 300_000
  return ["q6", "q9", "q16", "q18", "q19"].includes(name) ? 100_000 : 200_000
}

const WITHOUT_PEER = ["q6", "q11"]

const statistics = ({ auctions, bidders, bids }) => bids + 3 * bidders + 7 * auctions

/** A checksum is the sum of this over the result's rows: their price, unless it is named here. */
const weights = {
  q3: ({ id }) => id,
  q5: ({ auction, bids }) => auction + bids,
  q8: ({ id }) => id,
  q9: ({ bid_price }) => bid_price,
  q11: ({ bidder, bids }) => bidder + bids * bids,
  // Where its windows part depends on the clock.
  q12: ({ bidder, bids }) => bidder * bids,
  q15: statistics,
  q16: statistics,
  q17: ({ bidsLow, least, mean, most, total }) => bidsLow + least + mean + most + total
}

const weightOf = (name) => weights[name] ?? (({ price }) => price)

/** Each contestant runs the commits with a subscriber, calls `whenFed` before it closes anything, and gives the checksum. */
const tidetable = (name, events, whenFed) =>
  Effect.gen(function* () {
    const weigh = weightOf(name)
    const { append, end, result } = yield* start(library, name, CLOSING.includes(name) ? { rows: 1000 } : undefined)
    const add = (sum, { newRow, oldRow }) => sum + (newRow ? weigh(newRow) : 0) - (oldRow ? weigh(oldRow) : 0)
    const heard = Stream.runFold(yield* Table.subscribe(result), 0, (sum, commit) => commit.rows.reduce(add, sum))
    const subscriber = yield* Effect.fork(heard)
    for (const commit of events) yield* append(commit)
    if (whenFed) yield* Effect.andThen(Effect.sleep("10 millis"), whenFed)
    yield* end
    yield* Table.close(result)
    return yield* Fiber.join(subscriber)
  }).pipe(Effect.scoped, Effect.provide(Dataflow.layer), Effect.runPromise)

const ivm = (peer) => (name, events, whenFed) => {
  const weigh = weightOf(name)
  let checksum = 0
  const append = peer.start(name, (changes) => {
    for (const [row, weight] of changes) checksum += weigh(row) * weight
  })
  for (const commit of events) append(commit)
  whenFed?.()
  // Using the graph again keeps it from being collected before the heap is read.
  append({ persons: [], auctions: [], bids: [] })
  return checksum
}

function* afresh(count) {
  const source = commits()
  for (let made = 0; made < count; made += COMMIT_EVENTS) yield source.next().value
}

/** The warm-up makes its events as it goes, so that the heap which it measures has only those that the contestant keeps. */
const contest = async (name, contestant) => {
  const events = take(commits(), eventsOf(name))
  const before = retained()
  let heap
  const measure = () => {
    // The rest of the heap varies by a megabyte or two, which is more than some queries keep.
    heap = Math.max(0, retained() - before)
  }
  const results = await rounds((_, round) =>
    round === 0 ? contestant(name, afresh(eventsOf(name)), measure) : contestant(name, events)
  )
  return results.map((result) => ({ ...result, heap }))
}

const duckDb = async (name) => {
  const { DuckDBInstance } = await import("@duckdb/node-api")
  const connection = await (await DuckDBInstance.create(":memory:")).connect()
  await load(
    (statement) => connection.run(statement),
    take(commits(), eventsOf(name)),
    () => 0,
    inputsOf(name)
  )
  const numbers = await connection.runAndReadAll(`SELECT TRY_CAST(COLUMNS(*) AS DOUBLE) FROM (${sql[name]})`)
  const checksum = numbers.getRowObjects().reduce((sum, row) => sum + weightOf(name)(row), 0)
  return rounds(() => checksum)
}

export default Object.keys(sql).map((name) => ({
  name: `nexmark ${name}`,
  count: eventsOf(name),
  // No speed is asked of q0, which measures the cost of passing events through.
  ...(name === "q0" ? {} : { must: 5, aim: 20 }),
  plain: () => duckDb(name),
  tidetable: () => contest(name, tidetable),
  peers: WITHOUT_PEER.includes(name)
    ? {}
    : { "db-ivm": async () => contest(name, ivm(await import("../nexmark/ivm.js"))) }
}))
