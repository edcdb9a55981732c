/**
 * State in a log: a base, which is the whole state, and then a change for each commit. Older entries are history. It
 * knows the state only as parts.
 *
 * Compaction writes a new base in slices, each a transaction of its own, beyond the log's head. The commit's own transaction
 * has the last slice, and makes them all part of the log. What is out of date is then deleted, in slices too.
 */
import * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import type { StoreError } from "../../stream/index.js"
import type { Restore } from "../../stream/kernel.js"
import { damaged } from "../stored/checksum.js"
import { forEachPart, type Part, turn } from "../stored/slices.js"
import type { Session, Step } from "./commit.js"
import type { Database, Run, Statements } from "./database.js"
import { emptySummary, Log, type Summary } from "./log.js"
import type { Entry } from "./inserts.js"
import { LogMeters } from "./meters.js"
import { giveBack, mayBeForSpace, requireRoom } from "./space.js"
import { Weight } from "./weight.js"

export const CHANGE = 0
/** The first part of a base, and any further one. */
export const BASE = 1
const MORE = 2

/** About what one transaction of a compaction writes. */
const SLICE_BYTES = 2 ** 20

export interface Bases {
  /** Where the last base starts, or 0 if there is none. */
  readonly base: number
  /** Where the first base starts that is kept as history. Entries before it wait to be deleted. */
  readonly oldest: number
}

export interface State {
  /** Its number of rows. */
  readonly size: number
  /** All of it, in at least one part. */
  readonly parts: () => Iterator<Part, void>
  /** For a state of the past: gives each entry that has followed it to `add`. Load the log again after such a base. */
  readonly later?: (add: (entry: Entry) => Effect.Effect<void, StoreError>) => Effect.Effect<void, StoreError>
}

/** Who may still ask for old commits. */
export interface Readers {
  /** The last version that each has finished. */
  readonly cursors: () => ReadonlyArray<number>
  /** How many commits one may miss. */
  readonly history: number
}

export const noReaders: Readers = { cursors: () => [], history: 0 }

/** The commit that a step is for. */
export interface Writing {
  readonly version: number
  readonly restore: Restore
}

/** Visits the parts from one place to another, which must be one base and changes to it. */
export const readFromBase = (
  database: Pick<Database, "connected">,
  log: Log<unknown>,
  [base, last]: readonly [number, number],
  visit: (bytes: Uint8Array) => Effect.Effect<unknown, StoreError>
): Effect.Effect<void, StoreError> => {
  const misplaced = (): StoreError =>
    Object.assign(damaged("its log does not start where it should"), { table: log.table })
  if (base > last) return misplaced()
  return log.read(database, base, last, ({ bytes, kind }, seq) =>
    (kind === BASE) !== (seq === base) ? misplaced() : Effect.asVoid(visit(bytes))
  )
}

export class StateLog<Facts extends object> {
  private readonly log: Log<Facts & Bases>
  private readonly meters: LogMeters
  private summary = emptySummary({ base: 0, oldest: 1 } as Facts & Bases)
  private weight = Weight.none
  private hasUnsaved = false

  constructor(
    private readonly session: Session,
    private readonly table: string,
    purpose?: string,
    /** How many times as many rows as the state has the log may hold. */
    private readonly factor = 2
  ) {
    this.log = new Log(session.name, table, purpose)
    this.meters = new LogMeters(session.name, table)
  }

  /** The number of rows in its state. */
  get size(): number {
    return this.weight.size
  }

  /** Reads its summary, and gives the facts that were stored with its last base, if it has one. Call it first. */
  load(): Effect.Effect<Facts | undefined, StoreError> {
    return Effect.map(
      this.session.database.connected((run) => this.log.load(run)),
      (found) => {
        this.hasUnsaved = found?.hasUnsaved ?? false
        this.adopt(found?.summary ?? this.summary, this.weight)
        return this.summary.facts.base === 0 ? undefined : this.summary.facts
      }
    )
  }

  /** Gives `apply` each part of the present state, which says how many rows the part had, and the state has after it. */
  restore(
    apply: (bytes: Uint8Array) => Effect.Effect<{ readonly rows: number; readonly size: number }, StoreError>
  ): Effect.Effect<void, StoreError> {
    return Effect.suspend(() => {
      const { facts, head } = this.summary
      this.weight = Weight.none
      return readFromBase(this.session.database, this.log, [facts.base, head], (bytes) =>
        Effect.map(apply(bytes), ({ rows, size }) => {
          this.weight = this.weight.after([{ rows, bytes }], size)
        })
      )
    })
  }

  /**
   * Visits the entries from the last base that is not after a version. It gives `false` if there is no such base any more,
   * or if more than `history` commits follow the version.
   */
  replay(
    version: number,
    history: number,
    visit: (entry: Entry) => Effect.Effect<void, StoreError>
  ): Effect.Effect<boolean, StoreError> {
    return Effect.gen(this, function* () {
      const { database } = this.session
      const { facts, head } = this.summary
      const hint = yield* database.connected((run) => this.seek(run, this.summary, version))
      if (hint.later > history) return false
      // The hint may come of damage. Then reading from the oldest base finds that.
      const first = hint.seq ?? facts.oldest
      let isKept = true
      yield* this.log.read(database, first, head, (entry, seq) => {
        isKept = seq > first || entry.version <= version
        return isKept ? visit(entry) : Effect.succeed(false)
      })
      return isKept
    })
  }

  /** Appends a change that leads to `state`, or writes a new base if that is worth it. */
  change(
    parts: ReadonlyArray<Part>,
    state: State,
    readers: Readers,
    writing: Writing
  ): Effect.Effect<Step, StoreError> {
    const { log } = this
    const weight = this.weight.after(parts, state.size)
    const entries = parts.map(({ bytes }) => ({ version: writing.version, kind: CHANGE, bytes }))
    const appending = (weight: Weight, warning?: Effect.Effect<void>): Step => {
      const writes = log.appending(this.summary, entries)
      const afterwards = Effect.suspend(() => {
        this.adopt(writes.summary, weight)
        return warning ?? Effect.void
      })
      return { statements: () => Effect.succeed({ writes, afterwards }) }
    }
    if (!weight.isHeavy(this.factor)) return Effect.succeed(appending(weight))
    const fallback = (error: StoreError): Effect.Effect<Step> =>
      Effect.map(this.abandon(writing.restore), () => appending(weight.putOff(), this.warnOf(error)))
    const history = readers.cursors().length === 0 ? [] : entries
    return this.rebased(history, state, this.summary.facts, readers, writing, weight.liveBytes).pipe(
      Effect.map((step) => ({ ...step, fallback })),
      Effect.catchIf(mayBeForSpace, fallback)
    )
  }

  /** Writes a new base, with new facts. If it is not stored, call `abandon`. */
  rebase(state: State, facts: Facts, readers: Readers, writing: Writing): Effect.Effect<Step, StoreError> {
    return this.rebased([], state, facts, readers, writing, this.weight.liveBytes)
  }

  /** Gives back the space of a base that did not become part of the log. */
  abandon(restore: Restore): Effect.Effect<void> {
    const { database } = this.session
    // SQLite may need the space of the refused transaction in order to delete.
    const first = database.isPostgres ? Effect.void : giveBack(database)
    return first.pipe(Effect.zipRight(this.tidy(restore)), Effect.zipRight(giveBack(database)))
  }

  /** Deletes the entries that nobody needs. What it fails to delete is left for its next call. */
  tidy(restore: Restore): Effect.Effect<void> {
    return Effect.gen(this, function* () {
      const { log } = this
      while (this.hasUnsaved) this.hasUnsaved = yield* this.slice((run) => log.dropUnsaved(run, this.summary), restore)
      while (this.summary.tail < this.summary.facts.oldest) {
        const drop: Statements<Summary<Facts & Bases>> = (run) =>
          Effect.tap(log.dropBefore(run, this.summary, this.summary.facts.oldest), (next) => log.save(run, next))
        this.adopt(yield* this.slice(drop, restore), this.weight)
      }
    }).pipe(Effect.exit, Effect.asVoid)
  }

  /** Takes it out of the metrics. */
  release(): void {
    this.meters.resized(0)
    this.meters.close()
  }

  private adopt(summary: Summary<Facts & Bases>, weight: Weight): void {
    this.summary = summary
    this.weight = weight
    this.meters.resized(summary.bytes)
  }

  /** A transaction that is no commit, and a turn of the event loop. */
  private slice<A>(statements: Statements<A>, restore: Restore): Effect.Effect<A, StoreError> {
    const { writer } = this.session
    return Effect.zipLeft(writer.write(writer.version, statements, restore), turn)
  }

  private seek(run: Run, { facts, head }: Summary<Bases>, version: number): ReturnType<Log<unknown>["seek"]> {
    return this.log.seek(run, [facts.oldest, head], { kind: BASE, version, counted: CHANGE })
  }

  /** Writes all but the last slice of `history` and a new base. The step writes the rest. */
  private rebased(
    history: ReadonlyArray<Entry>,
    state: State,
    facts: Facts,
    readers: Readers,
    { restore, version }: Writing,
    expectedBytes: number
  ): Effect.Effect<Step, StoreError> {
    return Effect.gen(this, function* () {
      const { log, summary: saved } = this
      const began = performance.now()
      let base = 0
      let [staged, weight] = [saved, Weight.none]
      let waiting: Array<Entry> = []
      const stage: Statements<typeof saved> = (run) =>
        Effect.zipLeft(log.append(run, staged, waiting), log.save(run, saved))
      const add = (entry: Entry): Effect.Effect<void, StoreError> =>
        Effect.gen(this, function* () {
          const bytes = waiting.reduce((sum, { bytes }) => sum + bytes.length, 0)
          if (bytes >= SLICE_BYTES) {
            yield* requireRoom(this.session.database, Math.max(bytes, expectedBytes - (staged.bytes - saved.bytes)))
            this.hasUnsaved = true
            staged = yield* this.slice(stage, restore)
            waiting = []
          }
          waiting.push(entry)
          if (entry.kind === BASE) base = staged.head + waiting.length
        })
      yield* Effect.forEach(history, add, { discard: true })
      yield* forEachPart({ table: this.table }, state.parts(), (part) => {
        const kind = weight === Weight.none ? BASE : MORE
        weight = weight.after([part], weight.size + part.rows)
        return add({ version, kind, bytes: part.bytes })
      })
      if (state.later !== undefined) yield* state.later(add)
      const statements: Step["statements"] = (run) =>
        Effect.gen(this, function* () {
          const whole = yield* log.append(run, staged, waiting)
          const hints = yield* Effect.forEach(readers.cursors(), (cursor) => this.seek(run, whole, cursor))
          const oldest = Math.min(
            base,
            ...hints.map(({ later, seq }) => (later > readers.history ? base : (seq ?? base)))
          )
          const next = yield* log.dropBefore(run, { ...whole, facts: { ...facts, base, oldest } }, oldest)
          const afterwards = Effect.gen(this, function* () {
            this.adopt(next, weight)
            yield* this.tidy(restore)
            if (saved.facts.base > 0) this.meters.compacted((performance.now() - began) / 1000)
          })
          return { writes: log.appending(next, []), afterwards }
        })
      return { statements }
    })
  }

  private warnOf({ reason }: StoreError): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.meters.failed(1)
      return Effect.logWarning(
        `${this.table ? `Table ${show(this.table)}` : "The store's positions"} could not be compacted. ${reason}. ` +
          "The commit was appended instead, and the space was given back. The store grows until there is room for a second copy of the table"
      )
    })
  }
}
