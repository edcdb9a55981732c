/** Takes a table's old rows out: at the end of each commit to it, and by a timer while it is idle. */
import * as Clock from "effect/Clock"
import * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { Editor, show, SnapshotImpl, Tree, visitChangedRows } from "../../core/kernel.js"
import { periodMillis, sleepFor } from "../../schedule/kernel.js"
import { maintain } from "./background.js"
import type { TableImpl } from "./node.js"
import { requireCount } from "./options.js"
import { atomically } from "./transactions.js"

/** The newest `rows`, by index; or those younger than `age`, by a column of dates or milliseconds; or both limits. */
export type Retain<C extends string = string> =
  | { readonly rows: number; readonly age?: never; readonly column?: never }
  | { readonly rows?: number; readonly age: Duration.DurationInput; readonly column: C }

interface Dated {
  readonly time: number
  readonly row: number
}

const byTime = (a: Dated, b: Dated): number => a.time - b.time || a.row - b.row

/** The rows that have a time, oldest first. It catches up with any snapshot by the difference, and so needs no undo. */
class Ages {
  private tree: Tree.Tree<Dated> = Tree.empty

  constructor(
    private readonly column: string,
    private seen: SnapshotImpl
  ) {}

  of(snapshot: SnapshotImpl): Tree.Tree<Dated> {
    const { seen } = this
    visitChangedRows(seen, snapshot, false, (row) => {
      const [old, time] = [this.timeIn(seen, row), this.timeIn(snapshot, row)]
      if (old === time) return
      if (old !== undefined) this.tree = Tree.remove(this.tree, { time: old, row }, byTime)
      if (time !== undefined) this.tree = Tree.insert(this.tree, { time, row }, byTime)
    })
    this.seen = snapshot
    return this.tree
  }

  private timeIn(snapshot: SnapshotImpl, row: number): number | undefined {
    const value = snapshot.get(this.column, row)
    const time = value instanceof Date ? value.getTime() : DateTime.isDateTime(value) ? value.epochMillis : value
    return typeof time === "number" && Number.isFinite(time) ? time : undefined
  }
}

const SOME_TIME = Date.UTC(2030, 0)

/** Says what is wrong with the option, if anything. A count or an age that can never be right throws. */
export const checkRetain = ({ age, column, rows }: Retain, { layout }: SnapshotImpl): string | undefined => {
  if (rows !== undefined) requireCount("retain.rows", rows)
  if (age === undefined) return rows === undefined ? "`retain` needs `rows`, or `age` and `column`" : undefined
  periodMillis("retain.age", age)
  if (typeof column !== "string") return "`retain` needs the `column` that has each row's time"
  const rule = layout.field(column)?.rule ?? layout.contract.newColumns
  const holdsTimes = [SOME_TIME, new Date(SOME_TIME), DateTime.unsafeMake(SOME_TIME)].some((time) =>
    rule?.accepts(time)
  )
  return holdsTimes ? undefined : `\`retain\` needs a column of dates or milliseconds, which ${show(column)} is not`
}

/** The timer wakes at most this often, and so takes out many rows at once. */
const PAUSE = 1000

export const retain = (table: TableImpl, { age, column, rows = Infinity }: Retain): Effect.Effect<unknown> =>
  Clock.clockWith((clock) => {
    const millis = age === undefined ? Infinity : periodMillis("retain.age", age)
    const ages = column === undefined ? undefined : new Ages(column, new SnapshotImpl(table.published.layout))
    const dueIn = (snapshot: SnapshotImpl): number =>
      ages === undefined ? Infinity : (Tree.at(ages.of(snapshot), 0)?.time ?? Infinity) + millis
    const sooner = Effect.unsafeMakeLatch(false)
    let awaited = -Infinity

    table.trim = (snapshot) => {
      const editor = new Editor(snapshot)
      const cutoff = clock.unsafeCurrentTimeMillis() - millis
      for (const { row, time } of Tree.itemsOf(ages?.of(snapshot) ?? Tree.empty)) {
        if (time > cutoff) break
        editor.remove(row)
      }
      if (editor.draft.size > rows)
        for (const row of snapshot.indexes()) if ((editor.remove(row), editor.draft.size <= rows)) break
      const trimmed = editor.finish()
      if (dueIn(trimmed) < awaited) sooner.unsafeOpen()
      return trimmed
    }

    const sweep = atomically(table.engine, () => Exit.succeed(table.assign(table.trim!(table.current)))).pipe(
      Effect.catchAll((error) => Effect.logWarning("Old rows could not be removed, and stay for now", error))
    )
    const wait = Effect.gen(function* () {
      yield* sleepFor(Math.min(PAUSE, millis))
      // Under the lock, so that the open commit is either seen here or sees what is awaited.
      yield* Effect.ignore(
        atomically(table.engine, () => (sooner.unsafeClose(), Exit.succeed((awaited = dueIn(table.current)))))
      )
      const left = awaited - clock.unsafeCurrentTimeMillis()
      if (left > 0) yield* left === Infinity ? sooner.await : Effect.race(sleepFor(left), sooner.await)
    })
    const timer = Effect.forever(Effect.zipRight(wait, sweep))
    const first = table.published.size > 0 ? sweep : Effect.void
    return ages === undefined
      ? first
      : Effect.zipRight(first, maintain(timer, table, `Retention of table ${show(table.name)}`))
  })
