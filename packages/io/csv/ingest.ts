/** From a source into a live table. Where that is durable, each commit also says how far the file has been read. */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { normalize, relative, resolve } from "node:path"
import { writes } from "../../core/kernel.js"
import { type CommitError, Table } from "../../stream/index.js"
import { laneOf, tableImpl, transact, write } from "../../stream/kernel.js"
import { CsvError } from "../errors.js"
import { reportingActivity } from "../files/activity.js"
import { followedSource, isNotFound, type Start } from "../files/follow.js"
import { fileSource, type Source } from "../files/source.js"
import { type Bookmark, startOf, Witness } from "./bookmarks.js"
import { openRows, orThrow, type RowOptions } from "./read/rows.js"
import type { Progress, Resuming } from "./read/resuming.js"
import { Warnings } from "./warnings.js"

/** A row of a table of rejects: one flaw of a bad record, with the record's fields as a JSON array. */
export const Reject = Schema.Struct({
  line: Schema.Int,
  row: Schema.Int,
  column: Schema.NullOr(Schema.String),
  text: Schema.NullOr(Schema.String),
  reason: Schema.String,
  record: Schema.String
})

export type Reject = typeof Reject.Type

type Target = Table.Table<object, unknown>

export interface Options extends RowOptions, Resuming {
  readonly rejects?: Table.Table<Reject, unknown>
  readonly resume?: string | false
}

const rejectsOf = ({ fields, flaws = [] }: CsvError): ReadonlyArray<Reject> =>
  flaws.map((flaw) => ({ ...flaw, record: JSON.stringify(fields) }))

/** `note` runs in each commit. It fails, also while it waits for input, once the store's writer has been replaced. */
export const ingest = <E, R>(
  table: Target,
  source: Source<E, R>,
  options: Options,
  note?: (progress: Progress) => Effect.Effect<void, CommitError>
): Effect.Effect<void, E | CsvError | CommitError, R> =>
  Effect.gen(function* () {
    const { engine, meters, published } = tableImpl(table)
    const { rejects } = options
    const lane = laneOf(tableImpl(table))
    // However long its rows take to be read and committed, that is no silence of an event table's lane.
    const input = lane ? yield* reportingActivity(source, () => lane.intake.silence.begin(lane.name)) : source
    const rows = yield* openRows<object, E, R>(input, published.layout.contract.schema, {
      ...options,
      tracks: note !== undefined
    })
    const add = published.layout.key.length > 0 ? Table.upsert : Table.append
    // In the file's order, which a row cannot tell: an object lists names such as `2024` first.
    if (lane === undefined && published.layout.contract.newColumns !== undefined)
      yield* write(tableImpl(table), (sheet) => writes.addColumns(sheet, rows.columns)) as Effect.Effect<
        void,
        CommitError
      >
    yield* Stream.runForEachChunk(rows.results(rejects === undefined ? orThrow : (result) => result), (chunk) => {
      const all = [...chunk]
      const bad = rejects === undefined ? [] : all.filter((result) => result instanceof CsvError)
      const steps = [add(table, bad.length === 0 ? all : all.filter((result) => !(result instanceof CsvError)))]
      if (bad.length > 0) steps.push(Table.append(rejects!, bad.flatMap(rejectsOf)))
      if (note !== undefined) steps.push(note(rows.progress()))
      if (steps.length === 1) return steps[0]!
      const commit = Effect.map(transact(engine, Effect.all(steps, { discard: true })), () =>
        meters.rejected(bad.length)
      )
      return lane ? lane.intake.silence.during(lane.name, commit) : commit
    })
  }).pipe(Effect.scoped, (reading) => tableImpl(table).engine.durable.whileWriter(reading))

/** A bookmark is kept under the path as it was first given, since either the file or the working folder may move. */
const spellingsOf = (path: string): ReadonlyArray<string> => [normalize(path), resolve(path), relative(".", path)]

/** With a `pollInterval`, it follows the path without end. */
export const ingestFile = (
  table: Target,
  path: string,
  pollInterval: Duration.DurationInput | undefined,
  given: Options
): Effect.Effect<void, CsvError | CommitError | PlatformError, FileSystem> =>
  Effect.gen(function* () {
    const { engine, isDurable, name } = tableImpl(table)
    const keeps = isDurable && given.resume !== false
    const ids = !keeps ? [] : typeof given.resume === "string" ? [given.resume] : spellingsOf(path)
    const found = yield* Effect.forEach(ids, (id) => engine.durable.positions.get(["csv", name, id]))
    const at = Math.max(0, found.findIndex(Boolean))
    const [owner, bookmark] = [["csv", name, ids[at]!] as const, found[at] as Bookmark | undefined]
    const options = {
      ...given,
      lineage: { previous: pollInterval === undefined ? undefined : bookmark && (() => bookmark) }
    }
    const sourceFrom = (start?: Start): Source<PlatformError, FileSystem> =>
      pollInterval === undefined ? fileSource(path, start?.offset) : followedSource(path, pollInterval, start)
    const read = (
      start?: Start,
      resumed?: Progress
    ): Effect.Effect<void, CsvError | CommitError | PlatformError, FileSystem> => {
      if (!keeps) return ingest(table, sourceFrom(), options)
      const witness = new Witness(start)
      return ingest(table, witness.watching(sourceFrom(start)), { ...options, resumed }, (progress) =>
        engine.durable.positions.set(owner, witness.bookmark(progress))
      )
    }
    // A file that is not there yet may still turn out to be the same one.
    const schedule: Schedule.Schedule<unknown> =
      pollInterval === undefined ? Schedule.stop : Schedule.spaced(pollInterval)
    const start =
      bookmark &&
      (yield* engine.durable.whileWriter(Effect.retry(startOf(path, bookmark), { while: isNotFound, schedule })))
    if (bookmark !== undefined && start === undefined) {
      const warnings = new Warnings(options.onWarning, path)
      warnings.add(
        `The file that was read up to line ${bookmark.last.line} has been replaced. The new one is read from its start`
      )
      yield* warnings.flush
    }
    yield* read(start, start && bookmark)
    while (pollInterval !== undefined) yield* read()
  })
