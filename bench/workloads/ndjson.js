// A web server's log into an event table, against the plainest way to read it.
import { Schema } from "effect"
import { once } from "node:events"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { Aggregate, Ndjson, Query, Snapshot, Table } from "../../dist/index.js"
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

const weigh = (hit) =>
  hit.status + hit.bytes + Math.round(hit.millis) + hit.method.length + hit.path.length + hit.user.length

export default [
  {
    name: "ndjson, into an event table",
    unit: "MB/s",
    count: MEGABYTES,
    must: 0.8,
    aim: 1.2,
    plain: (scale) => {
      let checksum = 0
      for (const [hit] of generate(MEGABYTES * scale)) checksum += weigh(hit)
      return rounds(() => checksum)
    },
    tidetable: (scale) =>
      withLog(scale, (path) =>
        program(function* (timed) {
          return yield* timed(function* () {
            const hits = yield* Table.events({ schema, time: "at" })
            const total = yield* Query.from(hits).pipe(
              Query.select((hit) => ({ weight: weigh(hit) })),
              Query.groupBy([], { sum: Aggregate.sum("weight") }),
              Table.derive({ name: "total" })
            )
            yield* Ndjson.ingest(hits, path)
            return Snapshot.row(yield* Table.snapshot(total), 0).value.sum
          })
        })
      ),
    peers: {
      "readline and JSON.parse": () =>
        withLog(1, (path) =>
          rounds(async () => {
            let sum = 0
            const lines = createInterface({ input: fs.createReadStream(path), crlfDelay: Infinity })
            lines.on("line", (line) => (sum += weigh(JSON.parse(line))))
            await once(lines, "close")
            return sum
          })
        )
    }
  }
]
