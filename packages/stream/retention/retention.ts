/** Takes a table's old rows out: at the end of each commit to it, and by a timer while it is idle. */
import type * as Clock from "effect/Clock"
import * as DateTime from "effect/DateTime"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { Editor, show, type SnapshotImpl, Tree, visitChangedRows } from "../../core/kernel.js"
import { periodMillis, sleepFor, sleepWhile } from "../../schedule/kernel.js"
import type { TableState } from "../commit/table.js"
import { requireCount } from "../support/options.js"
import { atomically, exclusively } from "../commit/transactions.js"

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

/** The wall clock may be set while the timer sleeps. It is read again this often within an age, inside these bounds. */
const CLOCK_CHECKS = 60
const SHORTEST_CHECK = 60_000
const LONGEST_CHECK = 3_600_000

const MOST_START_UP_PAUSES = 60

/**
 * Rows that grew old while the process was down must not leave before its listeners are there to hear of that.
 * Start-up counts as over when a pause has passed with no new table or listener, and with no restore under way.
 */
const startUpOver = ({ sequencer }: TableState): Effect.Effect<void> =>
  Effect.gen(function* () {
    for (let pauses = 0; pauses < MOST_START_UP_PAUSES; pauses++) {
      const youngest = yield* exclusively(
        sequencer,
        Effect.sync(() => sequencer.lastId)
      )
      yield* sleepFor(PAUSE)
      if (sequencer.lastId === youngest) return
    }
  })

export class Retention {
  private readonly rows: number
  private readonly millis: number
  private readonly ages: Ages | undefined
  /** When the timer next wakes, and what wakes it before that. */
  private awaited = -Infinity
  private readonly sooner = Effect.unsafeMakeLatch(false)

  constructor(
    { age, column, rows = Infinity }: Retain,
    empty: SnapshotImpl,
    private readonly clock: Clock.Clock
  ) {
    this.rows = rows
    this.millis = age === undefined ? Infinity : periodMillis("retain.age", age)
    this.ages = column === undefined ? undefined : new Ages(column, empty)
  }

  needsTimer(table: TableState): boolean {
    return this.ages !== undefined || table.published.size > this.rows
  }

  /** A snapshot without its old rows. */
  trim(snapshot: SnapshotImpl): SnapshotImpl {
    const editor = new Editor(snapshot)
    const cutoff = this.clock.unsafeCurrentTimeMillis() - this.millis
    for (const { row, time } of Tree.itemsOf(this.ages?.of(snapshot) ?? Tree.empty)) {
      if (time > cutoff) break
      editor.remove(row)
    }
    for (const row of editor.draft.size > this.rows ? snapshot.indexes() : []) {
      editor.remove(row)
      if (editor.draft.size <= this.rows) break
    }
    const trimmed = editor.finish()
    if (this.nextExpiry(trimmed) < this.awaited) this.sooner.unsafeOpen()
    return trimmed
  }

  /** Takes a table's old rows out, as a commit. */
  private sweep(table: TableState): Effect.Effect<void> {
    return atomically(table.sequencer, () => Exit.succeed(table.trim())).pipe(
      Effect.catchAll((error) => Effect.logWarning("Old rows could not be removed, and stay for now", error))
    )
  }

  /** Sweeps whenever a row has grown too old. */
  timer(table: TableState): Effect.Effect<void> {
    const wait = Effect.gen(this, function* () {
      const { sooner } = this
      yield* sleepFor(Math.min(PAUSE, this.millis))
      // Under the lock, so that the open commit is either seen here or sees what is awaited.
      yield* Effect.ignore(
        atomically(table.sequencer, () => {
          sooner.unsafeClose()
          this.awaited = this.nextExpiry(table.current)
          return Exit.void
        })
      )
      const left = (): number => this.awaited - this.clock.unsafeCurrentTimeMillis()
      const check = Math.min(Math.max(this.millis / CLOCK_CHECKS, SHORTEST_CHECK), LONGEST_CHECK)
      if (left() > 0)
        yield* left() === Infinity ? sooner.await : Effect.race(sleepWhile(this.clock, left, check), sooner.await)
    })
    const first = table.restored ? Effect.zipRight(startUpOver(table), this.sweep(table)) : Effect.void
    return this.ages === undefined
      ? first
      : Effect.zipRight(first, Effect.forever(Effect.zipRight(wait, this.sweep(table))))
  }

  private nextExpiry(snapshot: SnapshotImpl): number {
    return this.ages === undefined ? Infinity : (Tree.at(this.ages.of(snapshot), 0)?.time ?? Infinity) + this.millis
  }
}
