/** Finds out which filters suit a column, from cells all over it. */
import type { ColumnSample, Kind } from "../../exploration.js"
import type { Presentation } from "../../internal/presentation.js"
import { MOST_FILTER_CHARACTERS } from "../../limits.js"
import { numberOf, readerOf, type Seen } from "./values.js"

const SAMPLED_ROWS = 400
const MOST_SUGGESTED = 100

const EXAMPLES: ReadonlyArray<Seen> = ["a", 1, 1n, new Date(0), true]

const kindOf = (seen: Seen): Kind => {
  if (seen instanceof Date) return "date"
  return typeof seen === "boolean" ? "boolean" : numberOf(seen) === undefined ? "text" : "number"
}

export const sampleOf = (shown: Presentation, column: string): ColumnSample => {
  const read = readerOf(shown, column)
  const length = Math.min(shown.size, SAMPLED_ROWS)
  const rows = Array.from({ length }, (_, i) => shown.rowsFrom(Math.floor((i * shown.size) / length), 1)[0]!)
  const cells = rows.map(read).filter((seen) => seen !== null && seen !== "")
  const counts = new Map<Kind, number>()
  for (const kind of cells.map(kindOf)) counts.set(kind, (counts.get(kind) ?? 0) + 1)
  const found = [...counts].sort(([, a], [, b]) => b - a).map(([kind]) => kind)
  // Where no cell tells, the schema may. If it does not, the column may come to hold anything.
  const rule = shown.base.layout.field(column)?.rule
  const allowed = EXAMPLES.filter((example) => rule?.accepts(example))
  const texts = cells
    .filter((seen) => typeof seen === "string")
    .filter(({ length }) => length <= MOST_FILTER_CHARACTERS)
  return {
    kinds: found.length > 0 ? found : [...new Set((allowed.length > 0 ? allowed : EXAMPLES).map(kindOf))],
    texts: [...new Set(texts)].slice(0, MOST_SUGGESTED).sort()
  }
}
