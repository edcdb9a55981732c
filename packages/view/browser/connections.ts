/** The sources and the sinks. */
import type { Connection } from "../pipeline.js"
import { counted, html, Kept } from "./dom.js"
import { type Content, figure, Fold, linked, Listing } from "./listing.js"
import { Rate } from "./status.js"

const STATES = {
  running: { text: "Running", tone: "good" },
  retrying: { text: "Retrying", tone: "warning" },
  stopped: { text: "Stopped", tone: "bad" }
} as const

const BYTES = ["kB", "MB", "GB", "TB"]

const behindOf = ({ behind, unit }: Connection): string => {
  if (behind === null) return "–"
  if (behind === 0) return "Caught up"
  const power = unit === "bytes" ? Math.min(Math.floor(Math.log10(behind) / 3), BYTES.length) : 0
  if (power > 0) return `${(behind / 1000 ** power).toFixed(1)} ${BYTES[power - 1]}`
  return counted(Math.ceil(behind), unit.replace(/s$/, ""))
}

const failureOf = ({ failure, retries }: Connection): Content | string => {
  if (failure === null) return ""
  const tries = retries === 0 ? "" : ` · ${figure(retries)} ${retries === 1 ? "retry" : "retries"}`
  return { text: failure.text, detail: failure.at + tries }
}

export class ConnectionList {
  private readonly rates = new Kept<string, Rate>()
  private readonly fold = new Fold(12)
  private readonly listing = new Listing<Connection & { readonly rate: string }>("Sources and sinks", [
    { title: "Name", width: 21, of: ({ kind, name, role }) => ({ text: name, detail: `${kind} ${role}` }) },
    {
      title: "Table",
      width: 13,
      of: ({ otherTables, table }) => ({
        ...linked(table),
        detail: otherTables > 0 ? `and ${figure(otherTables)} more` : null
      })
    },
    {
      title: "State",
      width: 11,
      of: ({ holdsWriters, state }) => ({ ...STATES[state], detail: holdsWriters ? "Writers wait for it" : null })
    },
    { title: "Rows/s", kind: "number", width: 9, of: ({ rate }) => rate },
    {
      title: "Rows",
      kind: "number",
      width: 11,
      of: ({ rejects, rows }) => ({ text: figure(rows), detail: rejects > 0 ? counted(rejects, "reject") : null })
    },
    { title: "Behind", kind: "number", width: 11, of: behindOf },
    { title: "Last failure", kind: "wide", of: failureOf }
  ])
  readonly element = html("div", { class: "tt-card" }, this.listing.element, this.fold.element)

  show(connections: ReadonlyArray<Connection>, total: number): void {
    const namesakes = new Map<string, number>()
    const rated = connections.map((connection) => {
      const key = JSON.stringify([connection.table.id, connection.role, connection.name])
      namesakes.set(key, (namesakes.get(key) ?? 0) + 1)
      const rate = this.rates.get(key + namesakes.get(key), () => new Rate())
      return { ...connection, rate: rate.after(connection.rows) }
    })
    this.rates.sweep()
    this.fold.show(rated, total, (shown) => this.listing.show(shown))
  }
}
