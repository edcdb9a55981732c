// What each Nexmark query means, in DuckDB's SQL. Times are milliseconds, and `arrival` breaks ties.
import { Auction, Bid, Person } from "./events.js"

const FIELDS = { persons: Person.fields, auctions: Auction.fields, bids: Bid.fields }
const TEXTS = ["name", "city", "state", "itemName", "extra", "channel", "url"]

/** Makes some of the tables from commits. The nth commit counts as processed at `processedAt(n)`. */
export const load = async (run, commits, processedAt, tables = Object.keys(FIELDS)) => {
  for (const table of tables) {
    const columns = Object.keys(FIELDS[table])
    const types = columns.map((column) => `${column} ${TEXTS.includes(column) ? "TEXT" : "BIGINT"}`)
    const cells = columns.map((_, i) => `cells[${i + 1}]`)
    await run(`CREATE TABLE ${table} (${types}, processedAt BIGINT, arrival BIGINT)`)
    for (let first = 0; first < commits.length; first += 50) {
      const lines = commits.slice(first, first + 50).flatMap((commit, n) =>
        commit[table].map((row, i) => {
          const values = columns.map((column) => row[column].valueOf())
          return `${values.join("|")}|${processedAt(first + n)}|${(first + n) * 1000 + i}`
        })
      )
      await run(`
        INSERT INTO ${table} SELECT ${cells}, cells[-2], cells[-1]
        FROM (SELECT string_split(unnest(string_split('${lines.join(";")}', ';')), '|') AS cells)`)
    }
  }
}

const floor = (column, size) => `${column} // ${size} * ${size}`
const DAY = `${floor("dateTime", 86_400_000)} AS windowStart`
const MINUTE = "strftime(epoch_ms(dateTime), '%H:%M')"
const BID = "auction, bidder, price, channel, url, dateTime, extra"

const inBands = (name, aggregate) => `
  ${aggregate} AS ${name},
  ${aggregate} FILTER (price <= 9999) AS ${name}Low,
  ${aggregate} FILTER (price BETWEEN 10000 AND 999999) AS ${name}Middle,
  ${aggregate} FILTER (price > 999999) AS ${name}High`

const STATISTICS = [
  inBands("bids", "count(*)"),
  inBands("bidders", "count(DISTINCT bidder)"),
  inBands("auctions", "count(DISTINCT auction)")
]

const WINNERS = `(
  SELECT a.* EXCLUDE (processedAt, arrival), b.auction AS bid_auction, b.bidder AS bid_bidder, b.price AS bid_price,
    b.dateTime AS bid_dateTime, b.extra AS bid_extra, b.arrival
  FROM auctions a JOIN bids b ON b.auction = a.id AND b.dateTime >= a.dateTime AND b.dateTime <= a.expires
  QUALIFY row_number() OVER (PARTITION BY a.id ORDER BY b.price DESC, b.dateTime, b.arrival) = 1)`

export const sql = {
  q0: "SELECT auction, bidder, price, dateTime, extra FROM bids",
  q1: "SELECT auction, bidder, price * 0.908::DOUBLE AS price, dateTime, extra FROM bids",
  q2: "SELECT auction, price FROM bids WHERE auction % 123 = 0",
  q3: `
    SELECT name, city, state, auctions.id FROM persons JOIN auctions ON seller = persons.id
    WHERE state IN ('CA', 'ID', 'OR') AND category = 10`,
  q4: `SELECT category, avg(bid_price) AS price FROM ${WINNERS} GROUP BY ALL`,
  q5: `
    FROM (
      SELECT ${floor("dateTime", 2000)} - 2000 * hop AS windowStart, auction, count(*) AS bids
      FROM bids, range(5) hops(hop) GROUP BY ALL)
    QUALIFY rank() OVER (PARTITION BY windowStart ORDER BY bids DESC) = 1`,
  q6: `
    SELECT seller, avg(bid_price) OVER (PARTITION BY seller ORDER BY bid_dateTime, arrival ROWS 10 PRECEDING) AS price
    FROM ${WINNERS}`,
  q7: `
    SELECT auction, price, bidder, dateTime, extra
    FROM bids JOIN (SELECT ${floor("dateTime", 10_000)} AS opens, max(price) AS price FROM bids GROUP BY ALL) USING (price)
    WHERE dateTime - opens BETWEEN 0 AND 10000`,
  q8: `
    SELECT id, name, ${floor("dateTime", 10_000)} AS windowStart FROM persons p
    WHERE EXISTS (FROM auctions a WHERE a.seller = p.id AND a.dateTime // 10000 = p.dateTime // 10000)`,
  q9: `SELECT * EXCLUDE (arrival) FROM ${WINNERS}`,
  q10: `
    SELECT auction, bidder, price, dateTime, extra, epoch_ms(dateTime)::DATE::TEXT AS "day", ${MINUTE} AS "minute"
    FROM bids`,
  q11: `
    WITH pauses AS (
      SELECT bidder, dateTime, dateTime - lag(dateTime) OVER (PARTITION BY bidder ORDER BY dateTime) AS pause FROM bids),
    numbered AS (
      SELECT *, count(*) FILTER (pause >= 10000) OVER (PARTITION BY bidder ORDER BY dateTime) AS nth FROM pauses)
    SELECT bidder, min(dateTime) AS windowStart, max(dateTime) + 10000 AS windowEnd, count(*) AS bids
    FROM numbered GROUP BY bidder, nth`,
  q12: `
    SELECT windowStart, windowStart + 10000 AS windowEnd, bidder, count(*) AS bids
    FROM (SELECT bidder, ${floor("processedAt", 10_000)} AS windowStart FROM bids) GROUP BY ALL`,
  q13: `
    SELECT auction, bidder, price, dateTime, 'label ' || n AS "label"
    FROM bids JOIN range(10000) labels(n) ON n = auction % 10000`,
  q14: `
    SELECT auction, bidder, euros AS price, dateTime, extra,
      CASE WHEN h IN (7, 19) THEN 'other' WHEN h BETWEEN 8 AND 18 THEN 'day' ELSE 'night' END AS partOfDay,
      length(extra) - length(replace(extra, 'c', '')) AS letters
    FROM (SELECT *, price * 0.908::DOUBLE AS euros, hour(epoch_ms(dateTime)) AS h FROM bids)
    WHERE euros > 1e6 AND euros < 5e7`,
  q15: `SELECT ${DAY}, ${STATISTICS} FROM bids GROUP BY ALL`,
  q16: `SELECT ${DAY}, channel, max(${MINUTE}) AS "minute", ${STATISTICS} FROM bids GROUP BY ALL`,
  q17: `
    SELECT ${DAY}, auction, ${inBands("bids", "count(*)")},
      min(price) AS "least", max(price) AS most, avg(price) AS mean, sum(price) AS total
    FROM bids GROUP BY ALL`,
  q18: `SELECT ${BID} FROM bids QUALIFY row_number() OVER (PARTITION BY auction, bidder ORDER BY dateTime DESC, arrival) = 1`,
  q19: `
    SELECT ${BID}, row_number() OVER (PARTITION BY auction ORDER BY price DESC, arrival) AS "rank"
    FROM bids QUALIFY "rank" <= 10`,
  q20: `
    SELECT b.* EXCLUDE (processedAt, arrival),
      ${Object.keys(Auction.fields).map((column) => `a.${column} AS auction_${column}`)}
    FROM bids b JOIN auctions a ON a.id = b.auction AND a.category = 10`,
  q21: `
    SELECT auction, bidder, price, channel, coalesce(
      (nullif(list_position(['apple', 'google', 'facebook', 'baidu'], lower(channel)), 0) - 1)::TEXT,
      nullif(split_part(split_part(url, '&channel_id=', 2), '&', 1), '')) AS channelId
    FROM bids WHERE channelId IS NOT NULL`,
  q22: `
    SELECT auction, bidder, price, channel, ${[1, 2, 3].map((n) => `split_part(url, '/', ${n + 3}) AS folder${n}`)}
    FROM bids`
}
