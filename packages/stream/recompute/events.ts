/** Runs an effect for each row of an event table. The answers are events too, in the same order and at the same indexes. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Stream from "effect/Stream"
import {
  asRow,
  copyOf,
  DEFAULT_KEPT_ROWS,
  pastOf,
  type FeedSnapshot,
  FeedWriter,
  type Fields,
  isSnapshotError,
  inTable,
  noPast,
  shapeOf
} from "../../core/kernel.js"
import { atomically } from "../commit/transactions.js"
import type { TableImpl } from "../engine/table.js"
import { eventFlow } from "../events/make.js"
import { make } from "../lifetime/lifecycle.js"
import { type AttemptOptions, runner } from "./attempts.js"
import { afterFailure, commitsFor, type OutputOptions, start } from "./output.js"
import { Monitor } from "./status.js"

export interface EventsOptions extends AttemptOptions, OutputOptions {
  readonly from: TableImpl
  readonly compute: (row: Fields) => Effect.Effect<unknown, unknown, unknown>
}

/** The table of answers. Its columns are the source's key, and those that answers have had so far. */
class Answers {
  private writer: FeedWriter
  private readonly key: ReadonlyArray<string>
  private columns: ReadonlyArray<string>

  constructor(private readonly from: TableImpl) {
    this.key = from.published.layout.keyNames
    this.columns = this.key
    this.writer = this.writerAfter(undefined)
  }

  get snapshot(): FeedSnapshot {
    return this.writer.snapshot
  }

  add(index: number, event: Fields, result: Fields): void {
    const answer = { ...result, ...Object.fromEntries(this.key.map((name) => [name, event[name]])) }
    const added = Object.keys(answer).filter((name) => !this.columns.includes(name))
    if (added.length > 0) {
      this.from.engine.journal.record(this, this.writer, this.columns)
      this.columns = [...this.columns, ...added]
      this.writer = this.writerAfter(this.writer.snapshot)
    }
    this.writer.appendAt(index, shapeOf(this.columns).copy(answer))
  }

  undo(writer: FeedWriter, columns: ReadonlyArray<string>): void {
    this.writer = writer
    this.columns = columns
  }

  private writerAfter(last: FeedSnapshot | undefined): FeedWriter {
    const { columns, key } = this
    const heading = { columns, open: true, key, indexed: true, sorted: false, flow: eventFlow() }
    return new FeedWriter(
      heading,
      { rows: DEFAULT_KEPT_ROWS, hasGaps: true },
      this.from.engine.journal,
      last ? pastOf(last) : noPast
    )
  }
}

export const eventRows = (options: EventsOptions, concurrency: number): Effect.Effect<TableImpl, unknown, unknown> =>
  Effect.gen(function* () {
    const { compute, from, name } = options
    const answers = new Answers(from)
    const table = yield* make(from.engine, { name }, () => ({
      kind: "recomputed",
      content: answers.snapshot,
      isFeed: true,
      inputs: [from]
    }))
    const attempting = runner(table.name, options)
    const countIn = (): number => (from.published as FeedSnapshot).feed.count
    let done = countIn() - from.published.size
    let running = 0
    const commits = yield* commitsFor(table, from, {})
    const monitor = new Monitor(() => ({ running: running > 0, stale: done < countIn() }))
    const counted = (change: () => unknown): Effect.Effect<void> =>
      Effect.sync(() => {
        change()
        monitor.changed()
      })
    const deliver = (index: number, event: Fields, answer: unknown): Effect.Effect<void, unknown> =>
      atomically(from.engine, () => {
        try {
          answers.add(index, event, asRow(answer))
          return Exit.succeed(table.assign(answers.snapshot))
        } catch (error) {
          return isSnapshotError(error) ? Exit.fail(inTable(error, table.name)) : Exit.die(error)
        }
      })
    const run = (row: Fields): Effect.Effect<Exit.Exit<unknown, unknown>, never, unknown> =>
      Effect.acquireUseRelease(
        counted(() => running++),
        () => Effect.exit(attempting(Effect.suspend(() => Effect.scoped(compute(copyOf(row)))))),
        () => counted(() => running--)
      )
    const work = commits.pipe(
      Stream.mapConcat((commit) => commit.rows.flatMap((change) => (change._tag === "Insert" ? [change] : []))),
      Stream.mapEffect(({ newRow, row }) => Effect.map(run(newRow), (exit) => ({ exit, newRow, row })), {
        concurrency
      }),
      Stream.runForEach(({ exit, newRow, row }) =>
        Effect.flatMap(exit, (answer) => deliver(row, newRow, answer)).pipe(
          Effect.zipRight(monitor.succeeded),
          Effect.catchAllCause((cause) => afterFailure(cause, monitor, options)),
          Effect.zipRight(counted(() => done++))
        )
      )
    )
    // An event is not kept, so one that has failed cannot be run again.
    const allDone = Effect.asVoid(Stream.runHead(Stream.filter(monitor.signals([from]), () => done >= countIn())))
    return yield* start(table, monitor, work, allDone)
  })
