/** Which of a file's columns are read, under which names, and which of its times no `Date` can hold. */
import { show, showNames } from "../../../core/kernel.js"
import { ParquetError } from "../../errors.js"
import type { Warnings } from "../../files/warnings.js"
import type { Steps } from "../steps.js"
import { type Count, finerPart, isInfinite } from "../times.js"
import type { Clock } from "../types.js"
import { Cursor, Scan } from "./cursor.js"
import type { Footer } from "./footer.js"
import { type Field, type Leaf, leavesOf } from "./tree.js"

export type Named = ReadonlyMap<string, Field>

export const renamed = ({ columns }: Footer, rename: Readonly<Record<string, string>> = {}): Named => {
  const named = new Map<string, Field>()
  for (const { name: old, node } of columns) {
    const name = Object.hasOwn(rename, old) ? rename[old]! : old
    if (named.has(name))
      throw new ParquetError({ kind: "Columns", column: name, reason: "With `rename`, two columns have this name" })
    named.set(name, { name, node })
  }
  return named
}

export const required = (named: Named, column: string): Field => {
  const field = named.get(column)
  if (field !== undefined) return field
  const reason = `The file has no such column. It has ${showNames([...named.keys()])}. If it has another name there, set \`rename\``
  throw new ParquetError({ kind: "Columns", column, reason })
}

function* needsText(footer: Footer, leaf: Leaf, column: string): Steps<boolean> {
  const clock = leaf.parsed as Clock
  const cursor = new Cursor(leaf, column, false)
  const scan = new Scan(footer, [cursor])
  while ((yield* scan.next()) > 0) {
    while (cursor.hasEntries) {
      const count = cursor.next() as Count | undefined
      if (count !== undefined && (finerPart(count, clock) !== 0 || isInfinite(count, clock))) return true
    }
  }
  return false
}

/** Reads the dates and timestamps of these columns ahead, so that all values of one column come in one form. */
export function* timesKeptAsText(footer: Footer, fields: ReadonlyArray<Field>, warnings: Warnings): Steps<Set<Leaf>> {
  const kept = new Set<Leaf>()
  for (const { name, node } of fields) {
    for (const leaf of leavesOf(node)) {
      const { kind } = leaf.parsed
      if ((kind !== "date" && kind !== "timestamp") || !(yield* needsText(footer, leaf, name))) continue
      kept.add(leaf)
      warnings.add(`Column ${show(name)} has times that a Date cannot hold exactly, so they are read as ISO text`)
    }
  }
  return kept
}
