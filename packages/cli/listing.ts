/** What `tidetable store` finds, as text for a person. */
import stringWidth from "string-width"
import type { operate } from "../io/kernel.js"
import { printable } from "./terminal.js"

/** In quotes and with escapes, unless it is plain. Format characters could reorder a line, or hide a difference. */
export const nameText = (name: string): string =>
  /^[\p{L}\p{N}_.-]+$/u.test(name)
    ? name
    : JSON.stringify(name).replace(/[\p{Cf}\p{Zl}\p{Zp}]/gu, (mark) => `\\u{${mark.codePointAt(0)!.toString(16)}}`)

export const countText = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`

export const sizeText = (bytes: number): string => {
  const power = [3, 2, 1].find((power) => bytes >= 1000 ** power) ?? 0
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${"kMG"[power - 1]}B`
}

const storeText = (name: string): string => (name === "" ? "The store without a name" : `Store ${nameText(name)}`)

const tableText = (name: string): string => (name === "" ? "(positions)" : nameText(name))

const STATES = { running: "", dead: ", which has died", unknown: ", if that still runs" }

const writerText = ({ writer }: operate.StoreListing): string =>
  writer === null
    ? "no writer"
    : `written by process ${writer.pid} on ${nameText(String(writer.host))}${STATES[writer.state]}`

const noteOn = ({ damaged, rowsBeforeMigration }: operate.TableListing): string => {
  if (damaged) return "damaged"
  return rowsBeforeMigration === null
    ? ""
    : `and ${countText(rowsBeforeMigration, "row")} from before its last migration`
}

const NUMERIC = [false, false, true, true, false]

const aligned = (lines: ReadonlyArray<ReadonlyArray<string>>): ReadonlyArray<string> => {
  const widths = NUMERIC.map((_, i) => Math.max(...lines.map((cells) => stringWidth(cells[i]!))))
  const padded = (cell: string, i: number): string => {
    const gap = " ".repeat(widths[i]! - stringWidth(cell))
    return NUMERIC[i] ? gap + cell : cell + gap
  }
  return lines.map((cells) => `  ${cells.map(padded).join("  ")}`.trimEnd())
}

export const listingText = (store: operate.StoreListing): string => {
  const lines = store.tables.map((table) => [
    printable(tableText(table.name)),
    table.kind,
    table.rows?.toLocaleString("en") ?? "-",
    sizeText(table.bytes),
    noteOn(table)
  ])
  return [
    `${storeText(store.name)}: ${store.damaged ? "damaged" : `format ${store.format}, ${writerText(store)}`}`,
    ...(lines.length === 0 ? ["  No tables"] : aligned([["Table", "Kind", "Rows", "Stored", ""], ...lines]))
  ].join("\n")
}

export const faultText = ({ reason, store, table }: operate.Fault): string => {
  const places = [...(store ? [storeText(store)] : []), ...(table === undefined ? [] : [`Table ${tableText(table)}`])]
  return `${places.join(": ") || (store === undefined ? "The database" : storeText(store))}: ${reason.replace(/\s/g, " ")}`
}
