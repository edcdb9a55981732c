// The 23 queries of Nexmark. Each is given the queries of the inputs: `persons`, `auctions`, `bids` and `stampedBids`.
import { LONGEST_AUCTION } from "./events.js"

/** Nothing in these joins limits how far apart in time a pair may be, so they must keep every event that passes the filters. */
export const UNBOUNDED = ["q3", "q20"]

/** These give each row of a window, a session or an auction once, when it has closed. */
export const CLOSING = ["q5", "q6", "q7", "q8", "q9", "q11", "q12"]

export const inEuros = (dollars) => 0.908 * dollars
export const isDear = ({ price }) => inEuros(price) > 1e6 && inEuros(price) < 5e7
export const isWestern = ({ state }) => state === "OR" || state === "ID" || state === "CA"
export const dayOf = (date) => date.toISOString().slice(0, 10)
export const minuteOf = (date) => date.toISOString().slice(11, 16)
export const countOf = (letter, text) => text.split(letter).length - 1

export const partOfDay = (date) => {
  const hour = date.getUTCHours()
  if (hour >= 8 && hour <= 18) return "day"
  return hour <= 6 || hour >= 20 ? "night" : "other"
}

const CHANNEL_IDS = new Map(["apple", "google", "facebook", "baidu"].map((name, id) => [name, String(id)]))

export const channelIdOf = ({ channel, url }) =>
  CHANNEL_IDS.get(channel.toLowerCase()) ?? /(?:^|&)channel_id=([^&]*)/.exec(url)?.[1] ?? null

export const withFolders = ({ auction, bidder, channel, price, url }) => {
  const [, , , folder1, folder2, folder3] = url.split("/")
  return { auction, bidder, price, channel, folder1, folder2, folder3 }
}

/** It takes the library, so that the benchmark can run the build and the test the source. */
export const queriesOf = ({ Aggregate, Query }) => {
  const { count, countDistinct, max, mean, min, sum, where } = Aggregate

  const tenSeconds = (column) => Query.window(column, { size: "10 seconds" })
  const days = Query.window("dateTime", { calendar: "day", timeZone: "UTC" })

  /** An aggregate of all bids, and of those in each of three bands of price. */
  const inBands = (name, aggregate) => ({
    [name]: aggregate,
    [`${name}Low`]: where(aggregate, ({ price }) => price < 1e4),
    [`${name}Middle`]: where(aggregate, ({ price }) => price >= 1e4 && price < 1e6),
    [`${name}High`]: where(aggregate, ({ price }) => price >= 1e6)
  })

  const statistics = {
    ...inBands("bids", count()),
    ...inBands("bidders", countDistinct("bidder")),
    ...inBands("auctions", countDistinct("auction"))
  }

  /** Each auction with the bids made while it ran. The window that it began in closes when no more of those can come. */
  const validBids = ({ auctions, bids }) =>
    auctions.pipe(
      Query.joinWithin(Query.omit(bids, "channel", "url"), {
        on: { id: "auction" },
        time: { dateTime: "dateTime" },
        before: 0,
        after: LONGEST_AUCTION,
        prefix: "bid_"
      }),
      Query.where((row) => row.bid_dateTime.getTime() <= row.expires.getTime()),
      Query.window("dateTime", { size: "1 second" })
    )

  const winningBids = (inputs) =>
    validBids(inputs).pipe(
      Query.orderBy([["bid_price", "desc"], "bid_dateTime"]),
      Query.limit(1, { per: ["windowStart", "id"] }),
      Query.final
    )

  return {
    /** Every bid, as it is. */
    q0: ({ bids }) => Query.pick(bids, "auction", "bidder", "price", "dateTime", "extra"),

    /** Every bid, in euros. */
    q1: ({ bids }) =>
      Query.select(bids, ({ auction, bidder, dateTime, extra, price }) => ({
        auction,
        bidder,
        price: inEuros(price),
        dateTime,
        extra
      })),

    /** The bids on a few auctions. */
    q2: ({ bids }) =>
      bids.pipe(
        Query.where((bid) => bid.auction % 123 === 0),
        Query.pick("auction", "price")
      ),

    /** The auctions of one category whose sellers live in three states. */
    q3: ({ auctions, persons }) =>
      auctions.pipe(
        Query.where((auction) => auction.category === 10),
        Query.pick("id", "seller"),
        Query.join(persons.pipe(Query.where(isWestern), Query.omit("dateTime"), Query.rename({ id: "seller" })), {
          on: { seller: "seller" }
        }),
        Query.pick("name", "city", "state", "id")
      ),

    /** The mean winning price in each category. */
    q4: (inputs) =>
      validBids(inputs).pipe(
        Query.groupBy(["windowStart", "id", "category"], { price: max("bid_price") }),
        Query.final,
        Query.groupBy("category", { price: mean("price") })
      ),

    /** Every two seconds, the auctions with the most bids in the last ten. All that tie count. */
    q5: ({ bids }) => {
      const counts = bids.pipe(
        Query.window("dateTime", { size: "10 seconds", every: "2 seconds" }),
        Query.groupBy(["windowStart", "auction"], { bids: count() }),
        Query.final
      )
      const most = Query.groupBy(counts, "windowStart", { bids: max("bids") })
      return counts.pipe(Query.join(most, { on: { windowStart: "windowStart", bids: "bids" } }), Query.final)
    },

    /** At each winning bid, the mean of it and the seller's ten before it. */
    q6: (inputs) =>
      // Winners come in the order in which their auctions began. Finding each among the bids puts them in the bids' time.
      inputs.bids.pipe(
        Query.pick("auction", "price", "dateTime"),
        Query.joinWithin(Query.pick(winningBids(inputs), "id", "seller", "dateTime", "bid_price", "bid_dateTime"), {
          on: { auction: "id" },
          time: { dateTime: "dateTime" },
          before: LONGEST_AUCTION,
          after: 0,
          prefix: "won_"
        }),
        Query.where(
          (bid) => bid.price === bid.won_bid_price && bid.dateTime.getTime() === bid.won_bid_dateTime.getTime()
        ),
        Query.dedupe("auction", { within: LONGEST_AUCTION }),
        Query.rename({ won_seller: "seller" }),
        Query.over({ per: "seller", orderBy: "dateTime", rows: 11 }, { price: mean("price") }),
        Query.final,
        Query.pick("seller", "price")
      ),

    /** The highest bids of every ten seconds. All that tie count. */
    q7: ({ bids }) => {
      const highest = bids.pipe(
        tenSeconds("dateTime"),
        Query.groupBy("windowStart", { price: max("price") }),
        Query.final
      )
      return bids.pipe(
        Query.joinWithin(highest, {
          on: { price: "price" },
          time: { dateTime: "windowStart" },
          before: "10 seconds",
          after: 0
        }),
        Query.pick("auction", "price", "bidder", "dateTime", "extra")
      )
    },

    /** The people who began an auction in the same ten seconds as they joined. */
    q8: ({ auctions, persons }) => {
      const sellers = auctions.pipe(tenSeconds("dateTime"), Query.groupBy(["windowStart", "seller"], {}))
      return persons.pipe(
        tenSeconds("dateTime"),
        Query.pick("id", "name", "windowStart"),
        Query.join(sellers, { on: { windowStart: "windowStart", id: "seller" }, how: "semi" }),
        Query.final
      )
    },

    /** Each auction with its winning bid: the highest, and of those the earliest. */
    q9: (inputs) => Query.omit(winningBids(inputs), "windowStart", "windowEnd"),

    /** Every bid, with the day and the minute under which a log would file it. */
    q10: ({ bids }) =>
      bids.pipe(
        Query.omit("channel", "url"),
        Query.withColumns({ day: (bid) => dayOf(bid.dateTime), minute: (bid) => minuteOf(bid.dateTime) })
      ),

    /** How many bids each bidder made in each session. */
    q11: ({ bids }) =>
      bids.pipe(Query.sessions("dateTime", { gap: "10 seconds", per: "bidder" }, { bids: count() }), Query.final),

    /** How many bids of each bidder were processed in every ten seconds. */
    q12: ({ stampedBids }) =>
      stampedBids.pipe(
        tenSeconds("processedAt"),
        Query.groupBy(["windowStart", "windowEnd", "bidder"], { bids: count() }),
        Query.final
      ),

    /** Every bid, with a label from an ordinary table. */
    q13: ({ bids, labels }) =>
      bids.pipe(
        Query.select(({ auction, bidder, dateTime, price }) => ({
          auction,
          bidder,
          price,
          dateTime,
          key: auction % 10_000
        })),
        Query.enrich(labels, { on: { key: "key" } }),
        Query.omit("key")
      ),

    /** The dear bids, with some computed columns. */
    q14: ({ bids }) =>
      bids.pipe(
        Query.where(isDear),
        Query.omit("channel", "url"),
        Query.withColumns({
          price: (bid) => inEuros(bid.price),
          partOfDay: (bid) => partOfDay(bid.dateTime),
          letters: (bid) => countOf("c", bid.extra)
        })
      ),

    /** Each day's bids, bidders and auctions so far, by price. */
    q15: ({ bids }) => bids.pipe(days, Query.groupBy("windowStart", statistics)),

    /** The same for each channel, with the minute of its latest bid. */
    q16: ({ bids }) =>
      bids.pipe(
        days,
        Query.groupBy(["windowStart", "channel"], { minute: max("dateTime"), ...statistics }),
        Query.withColumns({ minute: (row) => minuteOf(row.minute) })
      ),

    /** Each day's bids and prices so far, for each auction. */
    q17: ({ bids }) =>
      bids.pipe(
        days,
        Query.groupBy(["windowStart", "auction"], {
          ...inBands("bids", count()),
          least: min("price"),
          most: max("price"),
          mean: mean("price"),
          total: sum("price")
        })
      ),

    /** Each bidder's latest bid on each auction. */
    q18: ({ bids }) => bids.pipe(Query.orderBy("dateTime", "desc"), Query.limit(1, { per: ["bidder", "auction"] })),

    /** The ten highest bids on each auction. */
    q19: ({ bids }) => bids.pipe(Query.orderBy("price", "desc"), Query.limit(10, { per: "auction", rank: "rank" })),

    /** The bids in one category, each with its auction. */
    q20: ({ auctions, bids }) =>
      Query.join(
        bids,
        Query.where(auctions, (auction) => auction.category === 10),
        { on: { auction: "id" }, prefix: "auction_" }
      ),

    /** The bids whose channel has an id, by its name or in its URL. */
    q21: ({ bids }) =>
      bids.pipe(
        Query.withColumns({ channelId: channelIdOf }),
        Query.where((bid) => bid.channelId !== null),
        Query.pick("auction", "bidder", "price", "channel", "channelId")
      ),

    /** Every bid, with the first three folders of its URL. */
    q22: ({ bids }) => Query.select(bids, withFolders)
  }
}
