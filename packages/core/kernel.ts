/** What the other folders may use of core's insides. It is no part of the package's exports. */
export { inTable, isSnapshotError } from "./errors.js"
export { commitImpl, commitOf, snapshotOf, type OverEvents, type Source, snapshotImpl } from "./model.js"
export { type Accumulator, type Aggregator, count, mean, sum } from "./query/accumulators.js"
export { max, min } from "./query/ordered.js"
export { arrange, type Arranger, type Precedes, rearrange, type Steps } from "./query/arrangement.js"
export { Evaluation } from "./query/evaluation.js"
export { sourcesOf } from "./query/plans.js"
export { asRow } from "./query/columns.js"
export { identityToken } from "./structure/identity.js"
export { Journal } from "./query/journal.js"
export { ById, ByKey } from "./query/state.js"
export { PlannedQuery, planOf } from "./query/model.js"
export { type Context, type Heading, Operator, type Plan, type Receiver, unary } from "./query/operator.js"
export { areaOf, coversAll, type Members, selectedChanges } from "./structure/areas.js"
export { CommitImpl, historyOf } from "./structure/commit.js"
export { type AnyCellChange, changedCells, changedRowsInSteps, visitChangedRows } from "./structure/diff.js"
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
export { extendOf, shapeOf, valueList } from "./structure/shape.js"
export { offsetOf, type Page } from "./structure/page.js"
export { positionOf, rowsFrom } from "./structure/positions.js"
export { comparePlaced, placed, sortedBy } from "./structure/sorting.js"
export * as Tree from "./structure/tree.js"
export { copyOf } from "./values/copy.js"
export { toNumber } from "./values/decimal.js"
export { Html } from "./values/html.js"
export { emptySheet, type SortKey, SnapshotImpl } from "./structure/snapshot.js"
export * as writes from "./structure/writes.js"
export type { CellInput, ColumnOf, Columns, IdentityOf, Input, KeyOf, NamesIn, RowOf, StoredRow } from "./types.js"
export { cellOf, contentOf, type Fields, isEmpty, isNumeric, isValue, type Row } from "./values/kinds.js"
export { compare, joinTokens, same, type Token, tokenOf } from "./values/order.js"
export { messageOf, show, showNames, toText } from "./values/text.js"
export { EventEvaluation, type EventOptions, readsEvents, signatureOf } from "./events/evaluation.js"
export { type Slices, visitInSlices } from "./query/slices.js"
export { type Codec, type FoundState, type Pass, type Saved, StateSnapshot } from "./events/storedState.js"
export { type RowCheck, rowCheckOf } from "./feed/check.js"
export { commitOfBatches, feedCommit, feedHistory, type Outcome, outcomeOf } from "./feed/commit.js"
export { edited, forgetFinal, markFinal, openFeed } from "./feed/marking.js"
export {
  type Batch,
  dateOfWatermark,
  type Feed,
  FeedSnapshot,
  indexIn,
  Link,
  piecesOf,
  type Times
} from "./feed/feed.js"
export { byTime, type Dated, type Keep, oldestKept, tailOf } from "./feed/kept.js"
export { DEFAULT_KEPT_ROWS, defaultKeep, FeedWriter, noPast, type Past, pastOf } from "./feed/writer.js"
export { type Flow, mapMarks, Mark, oneRun } from "./query/flow.js"
export { headingOf, outlinesOf } from "./query/headings.js"
export type { TimeColumnOf } from "./query/model.js"
export { nodesOf, withOpenRows } from "./query/plans.js"
export { compound, Interned } from "./structure/identity.js"
export { Sorted } from "./structure/rank.js"
export { timeOf } from "./values/time.js"
export { cellReader } from "./structure/compile.js"
export { TailSnapshot } from "./feed/tail.js"
export { consume } from "./structure/prefetch.js"
export { finalRows } from "./events/final.js"
export { distinct, groupBy } from "./events/grouping.js"
export { limit } from "./events/limit.js"
export { from } from "./events/source.js"
export { fitted } from "./query/aggregates.js"
export { explain } from "./query/explain.js"
export { emptyIdentity } from "./query/result.js"
export { type NameOf, only, type Routing, rowByRow } from "./query/routing.js"
export { Rowwise, where } from "./query/rowwise.js"
export { lastCommitted } from "./query/source.js"
export { union } from "./query/union.js"
export { type Running, type Step, stepsOf } from "./query/steps.js"
