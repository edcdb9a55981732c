// Measures a run at even intervals, and holds its second half against its first.
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Layer } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Store } from "../../dist/index.js"

export const [LOOKS, BATCH] = [20, 1000]

const most = (values) => Math.max(...values)
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/** Times go by their median and have more slack, since they vary from one start to the next. */
const MEASURES = {
  heap: { unit: "MB", summary: most, slack: 1.25 },
  database: { unit: "MB", summary: most, slack: 1.25 },
  "start-up": { unit: "ms of CPU", summary: median, slack: 1.5 }
}

export class Looks {
  #looks = []

  take(rows, others = {}) {
    globalThis.gc()
    const look = { heap: process.memoryUsage().heapUsed / 1e6, ...others }
    this.#looks.push(look)
    const figures = Object.entries(look).map(([what, value]) => `${what} ${value.toFixed(1)} ${MEASURES[what].unit}`)
    console.log([`${String(rows).padStart(10)} rows`, ...figures].join("   "))
  }

  /** Says what has grown. */
  get failures() {
    return Object.keys(this.#looks[0]).flatMap((what) => {
      const { slack, summary, unit } = MEASURES[what]
      const values = this.#looks.map((look) => look[what])
      const [first, second] = [values.slice(0, LOOKS / 2), values.slice(LOOKS / 2)].map(summary)
      return second <= slack * first ? [] : [`${what} grew from ${first.toFixed(1)} to ${second.toFixed(1)} ${unit}`]
    })
  }
}

/** Gives `use` the layer of a store in a new file, and what measures that file while it is open. */
export const withStore = async (use) => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-soak-"))
  const filename = join(folder, "soak.db")
  const megabytes = () => (fs.statSync(filename).size + fs.statSync(`${filename}-wal`).size) / 1e6
  try {
    return await use(Layer.provide(Store.layerWith({ sync: "normal" }), SqliteClient.layer({ filename })), megabytes)
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}
