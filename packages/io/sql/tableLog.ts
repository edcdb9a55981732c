/** Snapshots and commits, from a log whose state is a table. */
import * as Effect from "effect/Effect"
import { CommitImpl, type Layout, same, type SnapshotImpl, type SortKey } from "../../core/kernel.js"
import type { StoreError } from "../../stream/index.js"
import { attempt } from "../stored/attempt.js"
import { adopted, MIGRATE_ADVICE } from "../stored/fitting.js"
import { inOrder } from "../stored/order.js"
import { type Heading, partsOf, type Patch, rowsIn, unpack } from "../stored/patch.js"
import { applied, patchUnder, unchecked } from "../stored/replay.js"
import { inSlices, Pace, type Sliced } from "../stored/slices.js"
import { CHANGE, type State, type StateLog } from "./stateLog.js"

/** `revision` is the version of the user's schema. */
export type TableLog = StateLog<{ readonly revision: number }>

export const stateOf = (snapshot: SnapshotImpl): State => ({
  size: snapshot.size,
  parts: () => partsOf(undefined, snapshot)
})

export interface Stored {
  /** Unchecked, and not yet in their order. */
  readonly rows: SnapshotImpl
  readonly order: ReadonlyArray<SortKey>
  /** The last that was stored. */
  readonly heading?: Heading | undefined
}

/** The table as it was last stored. The log must have been loaded, and have a base. */
export const readTable = (log: Pick<TableLog, "restore">, table: string): Effect.Effect<Stored, StoreError> =>
  Effect.suspend(() => {
    const pace = new Pace()
    let stored: Stored = { rows: unchecked, order: [] }
    function* apply(bytes: Uint8Array): Sliced<{ rows: number; size: number }> {
      const patch = unpack(bytes)
      const heading = patch.heading ?? stored.heading
      stored = { rows: yield* applied(stored.rows, [patch], pace), order: heading?.order ?? [], heading }
      return { rows: rowsIn(patch), size: stored.rows.size }
    }
    return Effect.map(
      log.restore((bytes) => inSlices({ table }, apply(bytes))),
      () => stored
    )
  })

function* commitsFrom(
  start: Stored,
  changes: ReadonlyMap<number, ReadonlyArray<Patch>>,
  rules: Layout,
  pace: Pace
): Sliced<ReadonlyArray<CommitImpl>> {
  const commits: Array<CommitImpl> = []
  if (changes.size === 0) return commits
  let { order } = start
  let before = yield* inOrder((yield* adopted(start.rows, rules, MIGRATE_ADVICE, pace)).rows, order, pace)
  for (const [version, parts] of changes) {
    order = parts[0]!.heading?.order ?? order
    const after = yield* inOrder(yield* applied(before, parts, pace), order, pace)
    commits.push(new CommitImpl(version, before, after))
    before = after
  }
  return commits
}

/** The commits after a version, with today's columns, or `undefined` if they are no longer kept. */
export const readCommits = (
  log: TableLog,
  table: string,
  rules: Layout,
  { cursor, history }: { readonly cursor: number; readonly history: number }
): Effect.Effect<ReadonlyArray<CommitImpl> | undefined, StoreError> =>
  Effect.gen(function* () {
    const pace = new Pace()
    const changes = new Map<number, Array<Patch>>()
    let start: Stored = { rows: unchecked, order: [] }
    let columns: Heading["columns"] = []
    // A later base is passed over, but the changes after it have its columns.
    let passedOver: Heading | undefined
    const isKept = yield* log.replay(cursor, history, ({ bytes, kind, version }) =>
      Effect.gen(function* () {
        const stored = yield* attempt({ table }, () => unpack(bytes))
        const isLate = version > cursor
        if (isLate && kind !== CHANGE && !same(stored.heading?.columns ?? columns, columns)) passedOver = stored.heading
        columns = stored.heading?.columns ?? columns
        if (isLate && kind !== CHANGE) return
        const patch = patchUnder(rules, columns, { ...stored, heading: stored.heading ?? passedOver })
        passedOver = undefined
        if (isLate) changes.set(version, [...(changes.get(version) ?? []), patch])
        else {
          const rows = yield* inSlices({ table }, applied(start.rows, [patch], pace))
          start = { rows, order: patch.heading?.order ?? start.order }
        }
      })
    )
    if (!isKept) return undefined
    // Rows from before a change of schema may not fit it, though all of today's do.
    return yield* Effect.orElseSucceed(inSlices({ table }, commitsFrom(start, changes, rules, pace)), () => undefined)
  })
