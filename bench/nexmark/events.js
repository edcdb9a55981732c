// The events of the Nexmark benchmark: people, their auctions, and bids on those.
import { Schema } from "effect"
import { random } from "../random.js"

export const Person = Schema.Struct({
  id: Schema.Int,
  name: Schema.String,
  city: Schema.String,
  state: Schema.String,
  dateTime: Schema.Date
})

export const Auction = Schema.Struct({
  id: Schema.Int,
  itemName: Schema.String,
  initialBid: Schema.Int,
  reserve: Schema.Int,
  dateTime: Schema.Date,
  expires: Schema.Date,
  seller: Schema.Int,
  category: Schema.Int,
  extra: Schema.String
})

export const Bid = Schema.Struct({
  auction: Schema.Int,
  bidder: Schema.Int,
  price: Schema.Int,
  channel: Schema.String,
  url: Schema.String,
  dateTime: Schema.Date,
  extra: Schema.String
})

export const COMMIT_EVENTS = 1000
/** In milliseconds: how far a bid may be out of order, and how long an auction may run. */
export const DISORDER = 2000
export const LONGEST_AUCTION = 4000

const HOT_CHANNELS = ["Apple", "Google", "Facebook", "Baidu"]
const CHANNELS = 10_000
const STATES = ["AZ", "CA", "ID", "OR", "WA", "WY"]
const CITIES = ["Phoenix", "Fresno", "Boise", "Bend", "Tacoma", "Casper"]
const EXTRAS = ["", "cash", "collect", "check accepted"]

const channels = Array.from({ length: CHANNELS }, (_, i) => {
  const name = HOT_CHANNELS[i] ?? `channel-${i}`
  const tracking = i < HOT_CHANNELS.length || i % 10 === 0 ? "" : `&channel_id=${i}`
  return { name, url: `https://shop.example/${i % 7}/${i % 31}/${i % 97}/item?query=1${tracking}` }
})

/**
 * Commits of 1,000 events, without end. Of 50 events 1 is a person, 3 are auctions and 46 are bids. Event time starts at
 * `start` and runs at `rate` events a second.
 */
export function* commits({ rate = 10_000, seed = 1, start = Date.UTC(2024, 0, 1, 12) } = {}) {
  const next = random(seed)
  const below = (n) => Math.floor(next() * n)
  const price = () => Math.round(10 ** (next() * 6) * 100)
  let [people, auctions, n] = [0, 0, 0]
  /** The hot one changes every 100. The others are among the latest 100 and the next 10. */
  const pick = (count, hotShare) =>
    next() < hotShare
      ? Math.floor((count - 1) / 100) * 100
      : Math.max(0, count - 100) + below(Math.min(count, 100) + 10)
  for (;;) {
    const commit = { persons: [], auctions: [], bids: [] }
    for (const end = n + COMMIT_EVENTS; n < end; n++) {
      const time = start + Math.floor((n * 1000) / rate)
      if (n % 50 === 0) {
        const place = below(STATES.length)
        const id = people++
        commit.persons.push({
          id,
          name: `person ${id}`,
          city: CITIES[place],
          state: STATES[place],
          dateTime: new Date(time)
        })
      } else if (n % 50 < 4) {
        const [id, initialBid] = [auctions++, price()]
        commit.auctions.push({
          id,
          itemName: `item ${id}`,
          initialBid,
          reserve: initialBid + price(),
          dateTime: new Date(time),
          expires: new Date(time + 1 + below(LONGEST_AUCTION)),
          seller: pick(people, 0.75),
          category: 10 + below(5),
          extra: EXTRAS[below(EXTRAS.length)]
        })
      } else {
        const { name, url } = channels[next() < 0.5 ? below(HOT_CHANNELS.length) : below(CHANNELS)]
        commit.bids.push({
          auction: pick(auctions, 0.5),
          bidder: pick(people, 0.75),
          price: price(),
          channel: name,
          url,
          dateTime: new Date(next() < 0.1 ? time - below(DISORDER) : time),
          extra: EXTRAS[below(EXTRAS.length)]
        })
      }
    }
    yield commit
  }
}

/** The next commits, with so many events in all. */
export const take = (source, events) => Array.from({ length: events / COMMIT_EVENTS }, () => source.next().value)
