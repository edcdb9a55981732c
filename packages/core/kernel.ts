/** What the other folders may use of core's insides. It is no part of the package's exports. */
export { inTable, isSnapshotError } from "./errors.js"
export { commitImpl, commitOf, snapshotOf, type Source, snapshotImpl } from "./model.js"
export { count, mean, sum } from "./query/accumulators.js"
export { max, min } from "./query/ordered.js"
export { Evaluation } from "./query/evaluation.js"
export { sourcesOf } from "./query/plans.js"
export { asRow } from "./query/columns.js"
export { identityToken } from "./structure/identity.js"
export { Journal } from "./query/journal.js"
export { ById } from "./query/state.js"
export { planOf } from "./query/model.js"
export type { Plan } from "./query/operator.js"
export { areaOf, coversAll, type Members, selectedChanges } from "./structure/areas.js"
export { CommitImpl, historyOf } from "./structure/commit.js"
export { type AnyCellChange, changedCells, visitChangedRows } from "./structure/diff.js"
export type { Collision } from "./structure/collisions.js"
export { Editor } from "./structure/editor.js"
export {
  columnList,
  type Field,
  Layout,
  openLayout,
  plainRows,
  queryResult,
  schemaLayout,
  sheet
} from "./structure/layout.js"
export { isDateType, isDecimalType, issueText, isValidDateType, type Rule, ruleOf } from "./structure/rules.js"
export { type AnySchema, astOf } from "./structure/schemas.js"
export { shapeOf, valueList } from "./structure/shape.js"
export { offsetOf, type Page } from "./structure/page.js"
export { positionOf, rowsFrom } from "./structure/positions.js"
export { comparePlaced, placed, sortedBy } from "./structure/sorting.js"
export * as Tree from "./structure/tree.js"
export { copyOf } from "./values/copy.js"
export { toNumber } from "./values/decimal.js"
export { Html } from "./values/html.js"
export { emptySheet, type SortKey, SnapshotImpl } from "./structure/snapshot.js"
export * as writes from "./structure/writes.js"
export type { CellInput, ColumnOf, Columns, IdentityOf, Input, NamesIn, RowOf, StoredRow } from "./types.js"
export { cellOf, type Fields, isEmpty, isNumeric, isValue, type Row } from "./values/kinds.js"
export { same, type Token } from "./values/order.js"
export { messageOf, show, showNames, toText } from "./values/text.js"
