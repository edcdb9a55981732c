// A web server's log into an event table, against the plainest way to read it.
import { Schema } from "effect"
import { once } from "node:events"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { Ndjson, Snapshot, Table } from "../../dist/index.js"
import { program, random, rounds } from "../support.js"

const MEGABYTES = 50

const schema = Schema.Struct({
  at: Schema.Date,
  method: Schema.String,
  path: Schema.String,
  status: Schema.Int,
  bytes: Schema.Int,
  millis: Schema.Number,
  user: Schema.String
})

const pages = ["/", "/cart", "/checkout", "/search", "/account/orders", "/static/app.js", "/api/v1/products"]

function* generate(megabytes) {
  const next = random(1)
  const below = (n) => Math.floor(next() * n)
  for (let time = 1.7e12, size = 0; size < megabytes * 1e6; time += below(20)) {
    const hit = {
      at: new Date(time),
      method: below(5) === 0 ? "POST" : "GET",
      path: below(4) === 0 ? `/products/${below(1e5)}` : pages[below(pages.length)],
      status: below(50) === 0 ? 500 : 200,
      bytes: below(1e5),
      millis: below(1e5) / 100,
      user: `user-${below(1e6)}`
    }
    const line = `${JSON.stringify(hit)}\n`
    size += line.length
    yield [hit, line]
  }
}

const withLog = async (scale, use) => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-bench-"))
  try {
    const path = join(folder, "hits.log")
    let lines = []
    for (const [, line] of generate(MEGABYTES * scale)) {
      if (lines.push(line) < 10_000) continue
      fs.appendFileSync(path, lines.join(""))
      lines = []
    }
    fs.appendFileSync(path, lines.join(""))
    return await use(path)
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

/** A reading is checked by its number of rows and the last, so that going through them is no part of the time. */
const weigh = (count, hit) =>
  count + +new Date(hit.at) + hit.status + hit.bytes + hit.millis + (hit.method + hit.path + hit.user).length

export default [
  {
    name: "ndjson, into an event table",
    unit: "MB/s",
    count: MEGABYTES,
    must: 0.8,
    aim: 1.2,
    plain: (scale) => {
      let [count, checksum] = [0, 0]
      for (const [hit] of generate(MEGABYTES * scale)) checksum = weigh(++count, hit)
      return rounds(() => checksum)
    },
    tidetable: (scale) =>
      withLog(scale, (path) =>
        program(function* (timed) {
          return yield* timed(function* () {
            const hits = yield* Table.events({ schema, time: "at" })
            yield* Ndjson.ingest(hits, path)
            const kept = yield* Table.snapshot(hits)
            const last = [...Snapshot.indexes(kept)].at(-1)
            return weigh(last + 1, Snapshot.row(kept, last).value)
          })
        })
      ),
    peers: {
      "readline and JSON.parse": () =>
        withLog(1, (path) =>
          rounds(async () => {
            let count = 0
            let last
            const lines = createInterface({ input: fs.createReadStream(path), crlfDelay: Infinity })
            lines.on("line", (line) => {
              last = JSON.parse(line)
              count++
            })
            await once(lines, "close")
            return weigh(count, last)
          })
        )
    }
  }
]
