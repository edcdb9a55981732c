/** The changes between two stores that no cell tells of. */
import { same } from "../values/order.js"
import { visitChangedRows } from "./diff.js"
import type { Layout } from "./layout.js"
import { offsetOf, type Page } from "./page.js"
import type { Store } from "./store.js"

/** A change to a table other than to a cell. */
export type LayoutChange =
  /** Columns came, went, were renamed or moved. */
  | { readonly _tag: "Columns"; readonly oldColumns: ReadonlyArray<string>; readonly newColumns: ReadonlyArray<string> }
  /** A row began or ceased to be one that exists with only empty cells. */
  | { readonly _tag: "EmptyRow"; readonly row: number; readonly isEmptyRow: boolean }

const isEmptyRow = (layout: Layout, page: Page, offset: number): boolean =>
  page.has(offset) && layout.fields.every(({ slot }) => page.get(slot, offset) === null)

/** Whether the stores differ in something other than their rows. */
export const headingDiffers = (before: Store, after: Store): boolean =>
  before.layout !== after.layout && !same(before.layout.names, after.layout.names)

export const layoutChanges = (before: Store, after: Store): Array<LayoutChange> => {
  const changes: Array<LayoutChange> = []
  if (headingDiffers(before, after)) {
    changes.push({ _tag: "Columns", oldColumns: before.layout.names, newColumns: after.layout.names })
  }
  if (before.layout.contract.keepsEmptyRows || after.layout.contract.keepsEmptyRows) {
    visitChangedRows(before, after, false, (row, a, b) => {
      const now = isEmptyRow(after.layout, b, offsetOf(row))
      if (now !== isEmptyRow(before.layout, a, offsetOf(row))) changes.push({ _tag: "EmptyRow", row, isEmptyRow: now })
    })
  }
  return changes
}
