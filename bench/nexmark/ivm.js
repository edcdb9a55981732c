// Nexmark in @tanstack/db-ivm, but for q6 and q11: it has no frames and no sessions. It has no watermark either, so a
// window is a key that stays. Its indexes hash a value unless that is a list which starts with an id, so values have one.
import {
  concat,
  D2,
  filter,
  groupedTopKWithFractionalIndex,
  join,
  map,
  MultiSet,
  output,
  reduce
} from "@tanstack/db-ivm"
import { channelIdOf, countOf, dayOf, inEuros, isDear, isWestern, minuteOf, partOfDay, withFolders } from "./queries.js"
import { inputsOf, LABELS, stamped } from "./tables.js"

const DAY = 86_400_000
const BANDS = ["bidsLow", "bidsMiddle", "bidsHigh"]

const floor = (date, size) => Math.floor(date.getTime() / size) * size
const bandOf = (price) => (price < 1e4 ? 0 : price < 1e6 ? 1 : 2)
const fold = (f) => reduce(f, { prefixIdentity: true })

/** Keys the rows of an input, which are never taken back, and numbers them as they arrive. */
const keyBy = (keyOf) => {
  let arrival = 0
  return map((row) => [keyOf(row), [arrival++, row]])
}

const counted = reduce((values) => [[values[0][1], 1]])

/** Keeps the values whose rows score highest. */
const highest = (score) =>
  fold((values) => {
    const most = values.reduce((best, [[, row]]) => Math.max(best, score(row)), -Infinity)
    return values.filter(([[, row]]) => score(row) === most)
  })

/** Keeps the value that sorts first, or of those the earliest. */
const first = (compare) =>
  fold((values) => [values.reduce((a, b) => ((compare(a[0][1], b[0][1]) || a[0][0] - b[0][0]) <= 0 ? a : b))])

const rows = map(([, [, row]]) => row)

const winners = ({ auctions, bids }) =>
  bids.pipe(
    keyBy((bid) => bid.auction),
    join(auctions.pipe(keyBy((auction) => auction.id))),
    filter(
      ([, [[, bid], [, { dateTime, expires }]]]) =>
        bid.dateTime.getTime() >= dateTime.getTime() && bid.dateTime.getTime() <= expires.getTime()
    ),
    map(([id, [[arrival, bid], [, auction]]]) => [id, [arrival, { auction, bid }]]),
    first((a, b) => b.bid.price - a.bid.price || a.bid.dateTime - b.bid.dateTime),
    rows
  )

/** Each bidder and auction is first reduced to the bands that it is in, so that a group has few values to go through. */
const statistics = (bids, groupOf, extra) => {
  const keyed = bids.pipe(map((bid) => [groupOf(bid), bid]))
  const distinct = (column) =>
    keyed.pipe(
      map(([group, bid]) => [`${group}|${bid[column]}`, [1 << bandOf(bid.price)]]),
      fold((values) => [[values.reduce((bands, [[band]]) => bands | band, 0), 1]]),
      map(([key, bands]) => [key.slice(0, key.indexOf("|")), [column + bands, `${column}s`, bands]])
    )
  const counts = keyed.pipe(map(([group, { price }]) => [group, [bandOf(price), "bids", 1 << bandOf(price)]]))
  const parts = counts.pipe(concat(distinct("bidder")), concat(distinct("auction")))
  return (extra ? parts.pipe(concat(keyed.pipe(extra))) : parts).pipe(
    fold((values) => {
      const totals = { bids: [0, 0, 0, 0], bidders: [0, 0, 0, 0], auctions: [0, 0, 0, 0] }
      let latest = 0
      for (const [[id, name, bands], count] of values) {
        if (name === "minute") latest = Math.max(latest, id)
        else for (let band = 0; band < 4; band++) if ((bands | 8) & (1 << band)) totals[name][band] += count
      }
      const { auctions, bidders, bids } = totals
      const minute = extra && minuteOf(new Date(latest))
      return [[{ minute, bids: bids[3], bidders: bidders[3], auctions: auctions[3], inBands: totals }, 1]]
    }),
    map(([, row]) => row)
  )
}

const queries = {
  q0: ({ bids }) =>
    bids.pipe(map(({ auction, bidder, dateTime, extra, price }) => ({ auction, bidder, price, dateTime, extra }))),
  q1: ({ bids }) =>
    bids.pipe(
      map(({ auction, bidder, dateTime, extra, price }) => ({
        auction,
        bidder,
        price: inEuros(price),
        dateTime,
        extra
      }))
    ),
  q2: ({ bids }) =>
    bids.pipe(
      filter((bid) => bid.auction % 123 === 0),
      map(({ auction, price }) => ({ auction, price }))
    ),
  q3: ({ auctions, persons }) =>
    auctions.pipe(
      filter((auction) => auction.category === 10),
      map(({ id, seller }) => [seller, [id]]),
      join(
        persons.pipe(
          filter(isWestern),
          keyBy((person) => person.id)
        )
      ),
      map(([, [[id], [, { city, name, state }]]]) => ({ name, city, state, id }))
    ),
  q4: (inputs) =>
    winners(inputs).pipe(
      map(({ auction, bid }) => [auction.category, [bid.price]]),
      fold((values) => {
        let [total, count] = [0, 0]
        for (const [[price], weight] of values) {
          total += price * weight
          count += weight
        }
        return [[total / count, 1]]
      }),
      map(([category, price]) => ({ category, price }))
    ),
  q5: ({ bids }) =>
    [0, 1, 2, 3, 4]
      .map((hop) => bids.pipe(map((bid) => [(floor(bid.dateTime, 2000) / 2000 - hop) * 1e6 + bid.auction, 1])))
      .reduce((all, hop) => all.pipe(concat(hop)))
      .pipe(
        counted,
        map(([key, bids]) => {
          const [auction, windowStart] = [key % 1e6, Math.floor(key / 1e6) * 2000]
          return [windowStart, [bids * 1e6 + auction, { windowStart, auction, bids }]]
        }),
        highest((row) => row.bids),
        rows
      ),
  // Finding each auction's highest first spares going through all bids of a window at each commit.
  q7: ({ bids }) =>
    bids.pipe(
      keyBy((bid) => floor(bid.dateTime, 10_000) * 100 + bid.auction),
      highest((bid) => bid.price),
      map(([, value]) => [floor(value[1].dateTime, 10_000), value]),
      highest((bid) => bid.price),
      map(([, [, { auction, bidder, dateTime, extra, price }]]) => ({ auction, price, bidder, dateTime, extra }))
    ),
  q8: ({ auctions, persons }) =>
    auctions.pipe(
      map(({ dateTime, seller }) => [floor(dateTime, 10_000) * 100 + seller, 1]),
      reduce(() => [[1, 1]]),
      join(persons.pipe(keyBy(({ dateTime, id }) => floor(dateTime, 10_000) * 100 + id))),
      map(([, [, [, { dateTime, id, name }]]]) => ({ id, name, windowStart: floor(dateTime, 10_000) }))
    ),
  q9: (inputs) => winners(inputs).pipe(map(({ auction, bid }) => ({ auction, bid, bid_price: bid.price }))),
  q10: ({ bids }) =>
    bids.pipe(
      map(({ auction, bidder, dateTime, extra, price }) => ({
        auction,
        bidder,
        price,
        dateTime,
        extra,
        day: dayOf(dateTime),
        minute: minuteOf(dateTime)
      }))
    ),
  q12: ({ bids }) =>
    bids.pipe(
      map(({ bidder, processedAt }) => [floor(processedAt, 10_000) * 100 + bidder, 1]),
      counted,
      map(([key, bids]) => ({ windowStart: Math.floor(key / 1e6) * 10_000, bidder: key % 1e6, bids }))
    ),
  q13: ({ bids, labels }) =>
    bids.pipe(
      keyBy((bid) => bid.auction % 10_000),
      join(labels.pipe(map(({ key, label }) => [key, label]))),
      map(([, [[, { auction, bidder, dateTime, price }], label]]) => ({ auction, bidder, price, dateTime, label }))
    ),
  q14: ({ bids }) =>
    bids.pipe(
      filter(isDear),
      map(({ auction, bidder, dateTime, extra, price }) => ({
        auction,
        bidder,
        price: inEuros(price),
        dateTime,
        extra,
        partOfDay: partOfDay(dateTime),
        letters: countOf("c", extra)
      }))
    ),
  q15: ({ bids }) => statistics(bids, (bid) => `${floor(bid.dateTime, DAY) / DAY}`),
  q16: ({ bids }) =>
    statistics(
      bids,
      (bid) => `${floor(bid.dateTime, DAY) / DAY} ${bid.channel}`,
      map(([group, bid]) => [group, [floor(bid.dateTime, 60_000), "minute"]])
    ),
  q17: ({ bids }) =>
    bids.pipe(
      map(({ auction, dateTime, price }) => [(floor(dateTime, DAY) / DAY) * 1e6 + auction, [price]]),
      fold((values) => {
        const row = { bids: 0, bidsLow: 0, bidsMiddle: 0, bidsHigh: 0, least: Infinity, most: 0, mean: 0, total: 0 }
        for (const [[price], count] of values) {
          row.bids += count
          row[BANDS[bandOf(price)]] += count
          row.least = Math.min(row.least, price)
          row.most = Math.max(row.most, price)
          row.total += price * count
        }
        row.mean = row.total / row.bids
        return [[row, 1]]
      }),
      map(([, row]) => row)
    ),
  q18: ({ bids }) =>
    bids.pipe(
      keyBy((bid) => bid.auction * 1e6 + bid.bidder),
      first((a, b) => b.dateTime.getTime() - a.dateTime.getTime()),
      rows
    ),
  // A fractional index stands in for the rank, so a new bid does not change the rows below it.
  q19: ({ bids }) => {
    let arrival = 0
    return bids.pipe(
      map((bid) => [arrival++, bid]),
      groupedTopKWithFractionalIndex((a, b) => b.price - a.price, { limit: 10, groupKeyFn: (_, bid) => bid.auction }),
      map(([, [bid]]) => bid)
    )
  },
  q20: ({ auctions, bids }) =>
    bids.pipe(
      keyBy((bid) => bid.auction),
      join(
        auctions.pipe(
          filter((auction) => auction.category === 10),
          keyBy((auction) => auction.id)
        )
      ),
      map(([, [[, bid], [, auction]]]) => ({ bid, auction, price: bid.price }))
    ),
  q21: ({ bids }) =>
    bids.pipe(
      map((bid) => ({
        auction: bid.auction,
        bidder: bid.bidder,
        price: bid.price,
        channel: bid.channel,
        channelId: channelIdOf(bid)
      })),
      filter((bid) => bid.channelId !== null)
    ),
  q22: ({ bids }) => bids.pipe(map(withFolders))
}

/** Builds a query's graph, and gives the function that runs one commit through it. `hear` gets rows with their weights. */
export const start = (name, hear) => {
  const graph = new D2()
  const names = name === "q13" ? ["bids", "labels"] : inputsOf(name)
  const inputs = Object.fromEntries(names.map((input) => [input, graph.newInput()]))
  queries[name](inputs).pipe(output((changes) => hear(changes.getInner())))
  graph.finalize()
  const send = (input, added) => inputs[input].sendData(new MultiSet(added.map((row) => [row, 1])))
  if (name === "q13") send("labels", LABELS)
  return (commit) => {
    if (name === "q12") send("bids", stamped(commit.bids, new Date()))
    else for (const input of inputsOf(name)) send(input, commit[input])
    graph.run()
  }
}
