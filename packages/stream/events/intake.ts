/** The writes of an event table: it checks each row, judges its time, and moves the watermark. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { QueryError, RowError } from "../../core/index.js"
import {
  cellReader,
  type FeedWriter,
  type Fields,
  inTable,
  isSnapshotError,
  type RowCheck,
  rowCheckOf,
  timeOf
} from "../../core/kernel.js"
import { atomically } from "../commit/transactions.js"
import type { TableImpl } from "../engine/table.js"
import { ClosedError, type CommitError, isCommitError } from "../errors.js"
import type { LateRows } from "./lateRows.js"
import type { Silence } from "./silence.js"
import type { Watermark } from "./watermark.js"

export interface Timing {
  readonly column: string
  /** In milliseconds. */
  readonly lateness: number
  readonly maxAhead: number
  readonly idle: number | undefined
  readonly clock: Clock.Clock
}

/** A smaller write never lets subscribers read at once. */
const MANY_ROWS = 256

type Write = Effect.Effect<void, CommitError>

export class Intake {
  private readonly check: RowCheck

  constructor(
    readonly table: TableImpl,
    private readonly writer: FeedWriter,
    readonly watermark: Watermark,
    readonly timing: Timing | undefined,
    readonly late: LateRows,
    readonly silence: Silence
  ) {
    this.check = rowCheckOf(table.published.layout)
  }

  append(lane: string, rows: () => Iterable<unknown>): Write {
    // A source that polls, and appends nothing each time, is silent.
    let count = NaN
    const write = this.step(() => {
      count = this.take(lane, rows())
    })
    return Effect.flatMap(
      this.silence.during([lane], write, () => count !== 0),
      () => (count >= MANY_ROWS && this.table.engine.delivery.takeIsLarge() ? Effect.yieldNow() : Effect.void)
    )
  }

  /** Makes lanes active before their first rows, so that the watermark waits for them. */
  declare(lanes: ReadonlyArray<string>): Write {
    const activate = this.changeLanes(() => lanes.filter((lane) => this.watermark.activate(lane)).length > 0)
    return this.silence.during(lanes, activate)
  }

  /** `lanes` is asked once the commit has begun. */
  retire(lanes: () => ReadonlyArray<string>): Write {
    return this.changeLanes(() => this.watermark.retire(lanes()))
  }

  advance(to: () => number): Write {
    return this.changeLanes(() => {
      const watermark = to()
      if (this.timing === undefined && watermark < Infinity)
        throw new RowError({
          value: new Date(watermark),
          reason: "It has no watermark to advance. Give Table.events a `time`"
        })
      return this.watermark.advance(watermark)
    })
  }

  /** For a lane whose rows were judged elsewhere: makes it active, and moves its watermark on. */
  advanceLane(lane: string, watermark: number): Write {
    return this.silence.during(
      [lane],
      this.changeLanes(() => this.watermark.activate(lane, watermark))
    )
  }

  /** Forgets the rows that have grown too old. */
  sweep(): Write {
    return this.step(() => this.write([]))
  }

  private changeLanes(change: () => boolean): Write {
    return this.step(() => {
      if (!change()) return
      this.writer.renew()
      this.write([])
    })
  }

  /** Returns how many rows there were, accepted or not. */
  private take(lane: string, inputs: Iterable<unknown>): number {
    const { check, timing, watermark } = this
    if (watermark.value === Infinity) throw new ClosedError({ table: this.table.name, isAtEnd: true })
    const rows = check.all(Array.isArray(inputs) ? inputs : Array.from(inputs), this.writer.snapshot.next)
    const { length } = rows
    if (timing !== undefined && length > 0) {
      const ofLane = this.keepTimely(lane, rows, timing)
      if (watermark.activate(lane, ofLane) && rows.length === 0) this.writer.renew()
      this.late.write()
    }
    this.write(rows)
    return length
  }

  /** Moves the rows that are refused for their time to `late`. Returns the lane's watermark after all of them. */
  private keepTimely(lane: string, rows: Array<Fields>, { clock, column, lateness, maxAhead }: Timing): number {
    const { late, watermark } = this
    const cell = cellReader(column)
    const latest = Math.max(clock.unsafeCurrentTimeMillis(), Date.now()) + maxAhead
    // Within one lane's rows the table's watermark cannot overtake the lane's, so it need not be worked out for each.
    const ofTable = +watermark.value
    let ofLane = +(watermark.lanes.get(lane)?.watermark ?? -Infinity)
    let accepted: unknown
    let kept = 0
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i]!
      const value = cell(row)
      // Rows that follow each other closely share their time.
      if (value === accepted) {
        if (kept++ < i) rows[kept - 1] = row
        continue
      }
      const time = timeOf(value)
      const bound = Math.max(ofLane, ofTable)
      accepted = undefined
      if (time >= bound && time <= latest) {
        if (kept++ < i) rows[kept - 1] = row
        accepted = value
      } else if (Number.isNaN(time)) late.add("no time", lane, row, 0)
      else if (time > latest) late.add("ahead", lane, row, time - latest + maxAhead)
      else late.add("late", lane, row, bound - time + lateness)
      if (time <= latest) ofLane = Math.max(ofLane, time - lateness)
    }
    if (kept < rows.length) rows.length = kept
    return ofLane
  }

  private write(rows: Array<Fields>): void {
    const { table, timing, watermark, writer } = this
    const { watermarks } = writer.snapshot.feed
    const isSame = timing === undefined || (watermarks.get(timing.column) ?? -Infinity) === watermark.value
    writer.appendAll(rows, isSame ? watermarks : new Map([[timing.column, watermark.value]]))
    table.assign(writer.snapshot)
    if (rows.length > 0) table.lineage.refreshLookups()
  }

  /** Runs a change as a commit, or as a savepoint of the transaction around it. */
  private step(change: () => void): Write {
    const { table } = this
    const { journal } = table.sequencer
    return atomically(table.sequencer, (): Exit.Exit<void, CommitError> => {
      if (table.closed) return Exit.fail(new ClosedError({ table: table.name }))
      const savepoint = journal.savepoint()
      try {
        change()
        return Exit.void
      } catch (error) {
        journal.rollBack(savepoint)
        this.late.discard()
        table.countRefusal()
        const signed = isSnapshotError(error) || error instanceof QueryError ? inTable(error, table.name) : error
        return isCommitError(signed) ? Exit.fail(signed) : Exit.die(error)
      }
    })
  }
}
