/** Puts the pages of one difference together, out of sight, so that they show as one commit. */
import type * as Effect from "effect/Effect"
import { Editor, type Fields } from "../core/kernel.js"
import type { CommitError } from "../stream/index.js"
import { type Delivery, fill, intakeOf, type TableImpl } from "../stream/kernel.js"
import type { Page } from "./protocol.js"

/** Its methods throw for rows that do not fit. */
export interface Assembly {
  add(page: Page): void
  /** `lost` is how many events the server no longer had. */
  finish(last: Page): Pick<Delivery, "parts" | "rows" | "write"> & { readonly lost: number }
}

/** Rows keep the indexes that they have at the source. One that is as it was makes no change. */
class OfRows implements Assembly {
  private readonly editor: Editor
  private readonly absent: Set<number>
  private count = 0

  constructor(
    private readonly table: TableImpl,
    isWhole: boolean
  ) {
    this.editor = new Editor(table.published)
    this.absent = new Set(isWhole ? table.published.indexes() : [])
  }

  add({ rows }: Page): void {
    const { editor } = this
    const { keyNames } = editor.draft.layout
    for (const [index, row] of rows) {
      this.absent.delete(index)
      if (row === undefined) {
        editor.remove(index)
        continue
      }
      // A row that has its key now is about to change too.
      const key = keyNames.map((name) => row[name] ?? null)
      const holder = key.length === 0 ? undefined : editor.draft.find(key.length === 1 ? key[0] : key)
      if (holder !== undefined && holder !== index) editor.remove(holder)
      editor.put(index, row)
    }
    this.count += rows.length
  }

  finish({ size }: Page): ReturnType<Assembly["finish"]> {
    for (const index of this.absent) this.editor.remove(index)
    const snapshot = this.editor.finish()
    if (snapshot.size !== size) throw new Error("Several of its rows have the same `key`. Give the key of the source")
    return { write: fill(this.table, () => snapshot) as Effect.Effect<void, CommitError>, rows: this.count, lost: 0 }
  }
}

class OfEvents implements Assembly {
  private readonly rows: Array<Fields> = []

  constructor(
    private readonly table: TableImpl,
    private readonly hasTime: boolean
  ) {}

  add({ rows }: Page): void {
    for (const [, row] of rows) this.rows.push(row!)
  }

  finish({ size, watermark }: Page): ReturnType<Assembly["finish"]> {
    const { hasTime, rows, table } = this
    const millis = Number(watermark)
    const write = hasTime && millis > -Infinity ? intakeOf(table)!.advance(() => millis) : undefined
    return { parts: rows.length > 0 ? [{ rows }] : [], write, lost: Math.max(0, size - rows.length) }
  }
}

export const assemblyOf = (table: TableImpl, { isWhole }: Page, hasTime: boolean): Assembly =>
  table.isFeed ? new OfEvents(table, hasTime) : new OfRows(table, isWhole)
