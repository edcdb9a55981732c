/** What the other folders may use of core's insides. It is no part of the package's exports. */
export { inTable, isSnapshotError } from "./errors.js"
export { changeOf, commitOf, snapshotOf, type Source, storeOf } from "./model.js"
export { count, mean, sum } from "./query/accumulators.js"
export { max, min } from "./query/ordered.js"
export { Evaluation } from "./query/evaluation.js"
export { sourcesOf } from "./query/plans.js"
export { asRow } from "./query/columns.js"
export { identityToken } from "./store/rank.js"
export { Journal } from "./query/journal.js"
export { ById } from "./query/state.js"
export { planOf } from "./query/model.js"
export type { Plan } from "./query/operator.js"
export { areaOf, coversAll, type Members, selectedChanges } from "./store/areas.js"
export { Change, historyOf } from "./store/change.js"
export { type AnyCellChange, changedCells, visitChangedRows } from "./store/diff.js"
export { Editor } from "./store/editor.js"
export {
  columnList,
  type Field,
  Layout,
  openLayout,
  plainRows,
  queryResult,
  schemaLayout,
  sheet
} from "./store/layout.js"
export { isDateType, isDecimalType, issueText, isValidDateType, type Rule, ruleOf } from "./store/rules.js"
export { type AnySchema, astOf } from "./store/schemas.js"
export { shapeOf, valueList } from "./store/shape.js"
export { offsetOf, type Page } from "./store/page.js"
export { positionOf, rowsFrom } from "./store/positions.js"
export { sortedBy } from "./store/sorting.js"
export * as Tree from "./store/tree.js"
export { toNumber } from "./values/decimal.js"
export { Html } from "./values/html.js"
export { emptySheet, type SortKey, Store } from "./store/store.js"
export * as writes from "./store/writes.js"
export type { CellInput, ColumnOf, Columns, IdentityOf, Input, NamesIn, RowOf, StoredRow } from "./types.js"
export { cellOf, type Fields, isNumeric, isValue, type Row } from "./values/kinds.js"
export { same, type Token } from "./values/order.js"
export { messageOf, show, showNames, toText } from "./values/text.js"
