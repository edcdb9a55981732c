// The tables that a Nexmark query reads, and how events get into them.
import { Clock, Effect, Schema } from "effect"
import { Auction, Bid, DISORDER, Person } from "./events.js"
import { queriesOf, UNBOUNDED } from "./queries.js"

export const LABELS = Array.from({ length: 10_000 }, (_, key) => ({ key, label: `label ${key}` }))

/** Which of a commit's lists a query reads. */
export const inputsOf = (name) => {
  if (name === "q3" || name === "q8") return ["persons", "auctions"]
  return ["q4", "q6", "q9", "q20"].includes(name) ? ["auctions", "bids"] : ["bids"]
}

export const stamped = (bids, processedAt) =>
  bids.map(({ auction, bidder, channel, dateTime, extra, price, url }) => ({
    auction,
    bidder,
    price,
    channel,
    url,
    dateTime,
    extra,
    processedAt
  }))

/** Derives a query's `result`. `append` writes one commit of events, and `end` closes all windows. */
export const start = (library, name, keep) =>
  Effect.gen(function* () {
    const { Query, Table } = library
    const tables = {
      persons: yield* Table.events({ schema: Person, time: "dateTime" }),
      auctions: yield* Table.events({ schema: Auction, time: "dateTime" }),
      bids: yield* Table.events({ schema: Bid, time: "dateTime", lateness: DISORDER }),
      stampedBids: yield* Table.events({
        schema: Schema.Struct({ ...Bid.fields, processedAt: Schema.Date }),
        time: "processedAt"
      })
    }
    const labels = yield* Table.make({ schema: Schema.Struct({ key: Schema.Int, label: Schema.String }), key: "key" })
    if (name === "q13") yield* Table.append(labels, LABELS)
    const inputs = Object.fromEntries(Object.entries(tables).map(([input, table]) => [input, Query.from(table)]))
    const query = queriesOf(library)[name]({ ...inputs, labels })
    const result = yield* Table.derive(query, { keep, unbounded: UNBOUNDED.includes(name) })

    const appendStamped = ({ bids }) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => Table.append(tables.stampedBids, stamped(bids, new Date(now))))
    const appendInputs = (commit) =>
      Effect.forEach(inputsOf(name), (input) => Table.append(tables[input], commit[input]), { discard: true })
    return {
      result,
      append: name === "q12" ? appendStamped : appendInputs,
      end: Effect.forEach(Object.values(tables), (table) => Table.advance(table, "end"), { discard: true })
    }
  })
