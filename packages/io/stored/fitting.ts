/** Stored rows under today's schema: as they are if they fit, and otherwise through the user's `migrate`. */
import * as Effect from "effect/Effect"
import {
  cellOf,
  type Collision,
  Editor,
  type Fields,
  isEmpty,
  isSnapshotError,
  type Layout,
  messageOf,
  same,
  show,
  showNames,
  type SnapshotImpl
} from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import type { Durability } from "../../stream/kernel.js"
import type { Heading } from "./patch.js"
import { columnsUnder, editorUnder, withColumns } from "./replay.js"
import type { Pace, Sliced } from "./slices.js"

export const MIGRATE_ADVICE = "Give `durable` a `migrate` function"

/** What a row costs beside its cells, as for its key, in cells. */
const ROW_CELLS = 4

export interface Checked {
  readonly rows: SnapshotImpl
  /** The rows whose keys the first release kept apart, and which are equal by value. */
  readonly collisions: ReadonlyArray<Collision>
}

const checked = (editor: Editor): Checked => ({ rows: editor.finish(), collisions: editor.collisions })

/** `subject` is the table or the file, as a message names it. */
export const warnOfCollisions = (subject: string, { collisions }: Checked): Effect.Effect<void> => {
  if (collisions.length === 0) return Effect.void
  const { key, other, row } = collisions[0]!
  return Effect.logWarning(
    `${subject} has rows whose keys are equal though written differently: rows ${other} and ${row} share ${show(key)}` +
      `${collisions.length > 1 ? `, and ${collisions.length - 1} more rows repeat a key` : ""}. All are kept, but a join ` +
      "on the key meets only the first of each. Remove the others, by their keys as they are written"
  )
}

const mismatch = (cause: unknown, advice: string): StoreError =>
  new StoreError({
    kind: "Mismatch",
    reason: `The stored rows do not fit the schema. ${messageOf(cause)}. ${advice}`,
    cause
  })

const columnsOf = ({ layout }: SnapshotImpl): Heading["columns"] =>
  layout.fields.map(({ name, tag }) => [name, tag ?? null])

const unknownTo = (rules: Layout, { layout }: SnapshotImpl): ReadonlyArray<string> =>
  rules.contract.newColumns ? [] : layout.names.filter((name) => rules.positionOf(name) < 0)

function* isEmptyColumn(snapshot: SnapshotImpl, column: string, pace: Pace): Sliced<boolean> {
  for (const row of snapshot.indexes()) {
    if (!isEmpty(snapshot.get(column, row))) return false
    if (pace.isDue(1)) yield
  }
  return true
}

/** Without the columns that the rules lack, which must be empty: so a program can go back to before it had them. */
function* withoutUnknown(snapshot: SnapshotImpl, rules: Layout, advice: string, pace: Pace): Sliced<SnapshotImpl> {
  const unknown = unknownTo(rules, snapshot)
  const filled: Array<string> = []
  for (const column of unknown) if (!(yield* isEmptyColumn(snapshot, column, pace))) filled.push(column)
  if (filled.length > 0) throw mismatch(`It lacks ${showNames(filled)}`, advice)
  const known = columnsOf(snapshot).filter(([name]) => !unknown.includes(name))
  return yield* withColumns(snapshot, known, snapshot.layout, pace)
}

/** Unchecked rows under the rules of a layout. Columns that it adds are empty, and come last. */
export function* adopted(snapshot: SnapshotImpl, rules: Layout, advice: string, pace: Pace): Sliced<Checked> {
  const known = yield* withoutUnknown(snapshot, rules, advice, pace)
  try {
    const editor = new Editor(yield* withColumns(known, columnsUnder(rules, columnsOf(known)), rules, pace))
    let rows: Array<number> = []
    for (const row of known.indexes()) {
      rows.push(row)
      if (!pace.isDue(known.layout.fields.length + ROW_CELLS)) continue
      editor.adoptRows(rows)
      rows = []
      yield
    }
    editor.adoptRows(rows)
    return checked(editor)
  } catch (error) {
    throw isSnapshotError(error) ? mismatch(error, advice) : error
  }
}

/** Throws if a migration has altered a cell that fitted. It has then most likely run on its own result. */
const requireUnaltered = (stored: SnapshotImpl, row: number, result: Fields, rules: Layout, version: number): void => {
  for (const name of stored.layout.names) {
    const rule = rules.field(name)?.rule ?? rules.contract.newColumns
    const [before, after] = [stored.get(name, row), cellOf(result, name)]
    if (rule?.accepts(before) !== true || same(before, after)) continue
    const reason =
      `The stored rows do not fit the schema, but are at its version ${version} already, and \`migrate\` would change ` +
      `${show(name)} in row ${row} from ${show(before)} to ${show(after)}. ` +
      "Raise `version`, and have `migrate` go by its second argument, the version that a row was stored under"
    throw new StoreError({ kind: "Mismatch", reason })
  }
}

/** Each row as `migrate` makes it, at the same index. */
function* migrated(
  stored: SnapshotImpl,
  rules: Layout,
  { migrate, version }: Durability,
  storedVersion: number,
  pace: Pace
): Sliced<Checked> {
  const editor = editorUnder(rules, stored)
  const blamed = <A>(row: number, step: () => A): A => {
    try {
      return step()
    } catch (error) {
      throw mismatch(error, `That is from \`migrate\`, for row ${row}`)
    }
  }
  for (const row of stored.indexes()) {
    const result = blamed(row, () => migrate!(stored.rowAt(row), storedVersion))
    if (version === storedVersion && typeof result === "object" && result !== null)
      requireUnaltered(stored, row, result as Fields, rules, version)
    blamed(row, () => (result === undefined ? editor.remove(row) : editor.put(row, result)))
    if (pace.isDue(2 * (rules.fields.length + ROW_CELLS))) yield
  }
  return checked(editor)
}

export interface Fitted extends Checked {
  readonly isMigrated: boolean
}

/** Rows that were stored under a version of their schema, under today's rules. */
export function* fitted(
  stored: SnapshotImpl,
  storedVersion: number,
  rules: Layout,
  options: Durability,
  pace: Pace
): Sliced<Fitted> {
  const { migrate, version = 1 } = options
  if (storedVersion > version) {
    throw new StoreError({
      kind: "Newer",
      reason: `It was stored under version ${storedVersion} of its schema, and this is version ${version}`
    })
  }
  // Where one column goes and another comes, `migrate` may fill the new one, even if the old one is empty.
  const isRenamed = unknownTo(rules, stored).length > 0 && rules.names.some((name) => !stored.layout.field(name))
  try {
    if (migrate === undefined || (storedVersion === version && !isRenamed))
      return { ...(yield* adopted(stored, rules, MIGRATE_ADVICE, pace)), isMigrated: false }
  } catch (error) {
    if (migrate === undefined) throw error
  }
  return { ...(yield* migrated(stored, rules, options, storedVersion, pace)), isMigrated: true }
}
