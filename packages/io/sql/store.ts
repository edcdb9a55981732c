/** The dataflow's storage port, over a log for each table. */
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import type * as Scope from "effect/Scope"
import { type Layout, same, show, type SnapshotImpl } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import type { Changes, Durability, Engine, Restore, Store, StoredFeed, TableChange } from "../../stream/kernel.js"
import { fitted, warnOfCollisions } from "../stored/fitting.js"
import { inOrder } from "../stored/order.js"
import { partsOf } from "../stored/patch.js"
import { allParts, inSlices, Pace } from "../stored/slices.js"
import { codec } from "../../stream/kernel.js"
import { commit, type Session, type Step } from "./commit.js"
import type { Statements } from "./database.js"
import { EventLog, EVENTS } from "./eventLog.js"
import { Log, logsOf } from "./log.js"
import { QueryLog } from "./queryLog.js"
import { mayBeForSpace } from "./space.js"
import { noReaders, type Readers, StateLog } from "./stateLog.js"
import { readCommits, readTable, stateOf, type TableLog } from "./tableLog.js"
import { keyOf, removeStore } from "./tables.js"

const DEFAULT_HISTORY = 10_000
/** The purpose of the log that has a table's rows as they were before its last migration. */
export const BEFORE_MIGRATION = "before migration"

interface OpenTable {
  readonly log: TableLog
  readonly backup: TableLog
  readonly rules: Layout
  readonly history: number
}

interface NewBase {
  readonly log: TableLog
  readonly rows: SnapshotImpl
  readonly revision: number
  readonly readers: Readers
}

export class SqlStore implements Store {
  readonly codec = codec
  private readonly tables = new Map<string, OpenTable>()
  private readonly states = new Map<string, QueryLog>()
  private readonly feeds = new Map<string, EventLog>()

  private constructor(private readonly session: Session) {}

  static make(session: Session): Effect.Effect<SqlStore, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.sync(() => new SqlStore(session)),
      (store) =>
        Effect.sync(() => {
          store.tables.forEach(release)
          for (const log of [...store.states.values(), ...store.feeds.values()]) log.release()
        })
    )
  }

  get replaced(): Effect.Effect<never, StoreError> {
    return this.session.writer.replaced
  }

  get check(): Effect.Effect<void, StoreError> {
    return this.session.writer.check
  }

  /** Succeeds only if the database says, now, that this is the writer. */
  get confirm(): Effect.Effect<void, StoreError> {
    return this.session.writer.confirm
  }

  confirmSinceNow(): Effect.Effect<void, StoreError> {
    return this.session.writer.confirmSinceNow()
  }

  open(
    table: string,
    empty: SnapshotImpl,
    options: Durability,
    last: number,
    cursors: ReadonlyArray<number>
  ): ReturnType<Store["open"]> {
    const opened: OpenTable = {
      log: new StateLog(this.session, table),
      backup: new StateLog(this.session, table, BEFORE_MIGRATION),
      rules: empty.layout,
      history: options.history ?? DEFAULT_HISTORY
    }
    return Effect.gen(this, function* () {
      const { backup, history, log, rules } = opened
      const revision = options.version ?? 1
      const readers = { cursors: () => cursors, history }
      // A writer that has been replaced would read a log that another is changing.
      yield* this.check
      const found = yield* log.load()
      yield* backup.load()
      if (found === undefined) {
        yield* this.refuseOtherKind(table, EVENTS, "a table over events")
        yield* this.rebase([{ log, rows: empty, revision, readers }], last)
        return { content: empty, version: last }
      }
      const pace = new Pace()
      const stored = yield* readTable(log, table)
      const fit = yield* inSlices({ table }, fitted(stored.rows, found.revision, rules, options, pace))
      const { isMigrated, rows } = fit
      const content = yield* inSlices({ table }, inOrder(rows, stored.order, pace))
      const version = isMigrated ? last + 1 : last
      const bases: Array<NewBase> = []
      // An empty table has nothing to keep, and what is kept may be what an earlier migration emptied it of.
      if (isMigrated && stored.rows.size > 0)
        bases.push({ log: backup, rows: stored.rows, revision: found.revision, readers: noReaders })
      if (isMigrated || found.revision !== revision || !same(content.layout.names, stored.rows.layout.names))
        bases.push({ log, rows: content, revision, readers: isMigrated ? noReaders : readers })
      if (bases.length > 0) yield* this.rebase(bases, version)
      if (isMigrated && content.size < stored.rows.size) yield* warnOfDropped(table, stored.rows.size, content.size)
      yield* warnOfCollisions(`Table ${show(table)}`, fit)
      return { content, version }
    }).pipe(
      Effect.tap(() => Effect.uninterruptibleMask((restore) => tidy(opened, restore))),
      Effect.onError(() => Effect.sync(() => release(opened))),
      Effect.tap(() => {
        const earlier = this.tables.get(table)
        if (earlier !== undefined) release(earlier)
        this.tables.set(table, opened)
      })
    )
  }

  openState(table: string): ReturnType<Store["openState"]> {
    return Effect.suspend(() => {
      const log = new QueryLog(this.session, table)
      this.states.get(table)?.release()
      this.states.set(table, log)
      return log.load()
    })
  }

  openFeed(table: string): Effect.Effect<StoredFeed, StoreError> {
    return Effect.gen(this, function* () {
      const log = new EventLog(this.session, table)
      this.feeds.get(table)?.release()
      this.feeds.set(table, log)
      yield* this.check
      yield* log.load()
      if (log.facts === undefined) yield* this.refuseOtherKind(table, undefined, "an ordinary table")
      return log
    })
  }

  save({ feeds, states, tables }: Changes, version: number, restore: Restore): Effect.Effect<void, StoreError> {
    const writing = { version, restore }
    const stepOf = ({ after, before, cursors, name }: TableChange): Effect.Effect<Step, StoreError> => {
      const { history, log } = this.tables.get(name)!
      return Effect.flatMap(allParts({ table: name }, partsOf(before, after)), (parts) =>
        log.change(parts, stateOf(after), { cursors, history }, writing)
      )
    }
    const changed = states.filter(({ passes }) => passes.length > 0)
    const steps = [
      ...tables.map(stepOf),
      ...changed.map((change) => this.states.get(change.name)!.change(change, writing)),
      ...feeds.map((change) => (change.feed as EventLog).change(change, version))
    ]
    return Effect.forEach(steps, identity).pipe(
      Effect.flatMap((all) => commit(this.session.writer, all, version, restore)),
      Effect.map(() => changed.forEach(({ stored }) => stored()))
    )
  }

  since(table: string, cursor: number): ReturnType<Store["since"]> {
    const { history, log, rules } = this.tables.get(table)!
    return Effect.zipRight(this.check, readCommits(log, table, rules, { cursor, history }))
  }

  /** A table's rows as they were before its last migration, if it has had one. */
  beforeMigration(table: string): Effect.Effect<SnapshotImpl | undefined, StoreError> {
    return Effect.acquireUseRelease(
      Effect.sync((): TableLog => new StateLog(this.session, table, BEFORE_MIGRATION)),
      (log) =>
        Effect.gen(function* () {
          return (yield* log.load()) && (yield* readTable(log, table)).rows
        }),
      (log) => Effect.sync(() => log.release())
    )
  }

  /** Deletes all that is stored of the tables whose names pass a test. None of them may be open. */
  drop(isUnwanted: (table: string) => boolean): Effect.Effect<void, StoreError> {
    const { database, name, writer } = this.session
    return Effect.flatMap(
      database.connected((run) => logsOf(run, name)),
      (logs) =>
        Effect.forEach(
          new Set(logs.map(({ table }) => table).filter(isUnwanted)),
          (table) => {
            const erase: Statements<unknown> = (run) =>
              Effect.forEach(
                logs.filter((log) => log.table === table),
                (log) => log.erase(run)
              )
            return Effect.uninterruptibleMask((restore) => writer.write(writer.version, erase, restore))
          },
          { discard: true }
        )
    )
  }

  /** Deletes the whole store, which must not be the last in its database. Nothing can be written to it afterwards. */
  get erase(): Effect.Effect<void, StoreError> {
    const { name, writer } = this.session
    const remove = Effect.uninterruptibleMask((restore) =>
      writer.write(writer.version, (run) => removeStore(run, keyOf(name)), restore)
    )
    return Effect.zipRight(
      this.drop(() => true),
      Effect.asVoid(remove)
    )
  }

  /** A new table must not pass over the rows of one of another kind, whose sources and subscribers it would inherit. */
  private refuseOtherKind(table: string, purpose: string | undefined, kind: string): Effect.Effect<void, StoreError> {
    const { database, name } = this.session
    const reason = `The store has ${kind} of this name. Choose another`
    return Effect.flatMap(
      database.connected((run) => new Log(name, table, purpose).load(run)),
      (other) => (other === undefined ? Effect.void : new StoreError({ table, kind: "Mismatch", reason }))
    )
  }

  /** Stores new bases, all or none. */
  private rebase(bases: ReadonlyArray<NewBase>, version: number): Effect.Effect<void, StoreError> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.forEach(bases, ({ log, readers, revision, rows }) =>
        log.rebase(stateOf(rows), { revision }, readers, { version, restore })
      ).pipe(
        Effect.flatMap((steps) => commit(this.session.writer, steps, version, restore)),
        Effect.tapError((error) => Effect.forEach(mayBeForSpace(error) ? bases : [], ({ log }) => log.abandon(restore)))
      )
    )
  }
}

/** A dataflow's store. Under `Dataflow.layer` there is none. */
export const storeOf = ({ durable: { store } }: Engine): SqlStore | undefined =>
  store instanceof SqlStore ? store : undefined

const release = ({ backup, log }: OpenTable): void => {
  log.release()
  backup.release()
}

/** A writer that was killed in a compaction leaves entries that nobody needs. */
const tidy = ({ backup, log }: OpenTable, restore: Restore): Effect.Effect<void> =>
  Effect.zipRight(log.tidy(restore), backup.tidy(restore))

const warnOfDropped = (table: string, before: number, after: number): Effect.Effect<void> =>
  Effect.logWarning(
    `The migration of table ${show(table)} dropped ${before - after} of its ${before} rows, for which \`migrate\` returned ` +
      "undefined. Until its next migration, Store.beforeMigration gives the rows as they were"
  )
