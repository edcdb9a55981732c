/**
 * Runs an effect for each changed row.
 *
 * Rows that need a run wait in a queue, by identity, so many changes of one make one run. A later change interrupts
 * the run. Its answer is stored only if, inside that very commit, the row is still the same.
 */
import type * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import * as Stream from "effect/Stream"
import {
  CommitImpl,
  copyOf,
  edited,
  Editor,
  type FeedSnapshot,
  type Fields,
  identityToken,
  asRow,
  outcomeOf,
  same,
  type SnapshotImpl,
  type Token,
  writes
} from "../../core/kernel.js"
import { sleepFor } from "../../schedule/kernel.js"
import type { TableImpl } from "../engine/table.js"
import { requireCount } from "../support/options.js"
import { type Changes, changes } from "../subscribers/streams.js"
import { fill } from "../commit/transactions.js"
import { type AttemptOptions, runner } from "./attempts.js"
import { eventRows } from "./events.js"
import { Finality, indexOf, isKeyed } from "./finality.js"
import { afterFailure, commitsFor, makeOutput, type OutputOptions, start } from "./output.js"
import { Monitor } from "./status.js"

const DEFAULT_CONCURRENCY = 8
const MOST_CONCURRENCY = 10_000
/** After a commit that was to make answers final has failed, in milliseconds. */
const RETRY_PAUSE = 1000

export interface RowsOptions extends AttemptOptions, OutputOptions {
  readonly from: TableImpl
  readonly compute: (row: Fields) => Effect.Effect<unknown, unknown, unknown>
  readonly concurrency?: number | undefined
}

const rowOf = (snapshot: SnapshotImpl, identity: unknown): Fields | undefined => {
  const index = indexOf(snapshot, identity)
  return index === undefined ? undefined : snapshot.rowAt(index)
}

/** A sheet's rows gain an empty field with each new column, which changes none of them. */
const sameRow = (a: Fields | undefined, b: Fields | undefined): boolean => {
  const filled = (row: Fields): Fields => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null))
  return a === undefined || b === undefined ? a === b : same(filled(a), filled(b))
}

/** The identities whose rows differ, whatever happened to their indexes. */
const touchedBy = ({ after, before, rows }: CommitImpl): ReadonlyArray<unknown> => {
  if (!isKeyed(after)) return rows.map(({ row }) => row)
  const keys = rows.flatMap(({ row }) =>
    [before, after].flatMap((snapshot) => (snapshot.has(row) ? [snapshot.keyAt(row)] : []))
  )
  return keys.filter((key) => !isKeyed(before) || !sameRow(rowOf(before, key), rowOf(after, key)))
}

interface Job {
  readonly token: Token
  readonly identity: unknown
  readonly row: Fields
  readonly outdated: Deferred.Deferred<void>
}

class RowRuns {
  readonly monitor = new Monitor(() => ({ running: this.jobs.size > 0, stale: !this.isIdle || this.failed.size > 0 }))
  private readonly queue = new Map<Token, unknown>()
  /** A Map's iterator goes on to entries that are added later, as long as it is never run to its end. */
  private readonly waiting = this.queue.entries()
  private readonly jobs = new Map<Token, Job>()
  private readonly failed = new Map<Token, { readonly identity: unknown; readonly cause: Cause.Cause<unknown> }>()
  private readonly queued = Effect.unsafeMakeLatch(false)
  /** The source as of the last change taken in, and as of the last one whose deletes are done too. */
  private latest: SnapshotImpl | undefined = undefined
  private seen: SnapshotImpl | undefined = undefined
  /** Set if the source's rows become final. */
  private readonly finality: Finality | undefined

  constructor(
    private readonly table: TableImpl,
    private readonly options: RowsOptions,
    private readonly attempting: ReturnType<typeof runner>
  ) {
    const isDue = (token: Token): boolean => this.queue.has(token) || this.jobs.has(token)
    this.finality = table.isFeed ? new Finality(table, { isDue, failed: this.failed }) : undefined
  }

  work(commits: Changes, concurrency: number): Effect.Effect<void, unknown, unknown> {
    const follow = Stream.runForEach(commits, (commit) => this.takeIn(commit))
    const worker = Effect.forever(Effect.suspend(() => this.runNext()))
    const fibers = [follow, this.finalise(), ...Array.from({ length: concurrency }, () => worker)]
    return Effect.all(fibers, { concurrency: "unbounded", discard: true })
  }

  /** Runs the rows that failed again, waits until none is left to run, and fails if one has failed even so. */
  retryFailed(): Effect.Effect<void, unknown> {
    for (const { identity } of [...this.failed.values()]) this.enqueue(identity)
    return Stream.runHead(Stream.filter(this.monitor.signals([this.options.from]), () => this.isIdle)).pipe(
      Effect.flatMap(() => {
        const [failure] = this.failed.values()
        return failure === undefined ? Effect.void : Effect.failCause(failure.cause)
      })
    )
  }

  private get isIdle(): boolean {
    const { seen } = this
    if (seen === undefined || this.queue.size + this.jobs.size > 0 || this.finality?.isSettled === false) return false
    return new CommitImpl(0, seen, this.options.from.published).isEmpty
  }

  private finalise(): Effect.Effect<void, unknown> {
    const { finality, monitor, options } = this
    if (finality === undefined) return Effect.void
    return Effect.suspend(() => finality.step).pipe(
      Effect.catchAllCause((cause) => Effect.zipRight(afterFailure(cause, monitor, options), sleepFor(RETRY_PAUSE))),
      Effect.map(() => monitor.changed()),
      Effect.forever
    )
  }

  private enqueue(identity: unknown): void {
    const token = identityToken(identity)
    this.failed.delete(token)
    this.queue.set(token, identity)
    this.queued.unsafeOpen()
  }

  private takeIn(heard: CommitImpl): Effect.Effect<void, unknown> {
    const outcome = outcomeOf(heard)
    const commit = outcome?.whole ?? heard
    const gone: Array<unknown> = []
    this.latest = commit.after
    for (const identity of touchedBy(commit)) {
      const token = identityToken(identity)
      const [row, job] = [rowOf(commit.after, identity), this.jobs.get(token)]
      if (job !== undefined) Deferred.unsafeDone(job.outdated, Effect.void)
      this.jobs.delete(token)
      if (row !== undefined) this.enqueue(identity)
      else {
        this.queue.delete(token)
        this.failed.delete(token)
        gone.push(identity)
      }
    }
    if (outcome !== undefined) this.finality?.takeIn(outcome)
    return Effect.flatMap(this.remove(gone), () => {
      this.seen = heard.after
      this.monitor.changed()
      return this.finality?.awaitRoom ?? Effect.void
    })
  }

  private remove(identities: ReadonlyArray<unknown>): Effect.Effect<void, unknown> {
    if (identities.length === 0) return Effect.void
    return Effect.catchAllCause(
      fill(this.table, (snapshot) => edited(snapshot, writes.removeRows(snapshot, identities))),
      (cause) => afterFailure(cause, this.monitor, this.options)
    )
  }

  private runNext(): Effect.Effect<void, unknown, unknown> {
    if (this.queue.size === 0) {
      this.queued.unsafeClose()
      return this.queued.await
    }
    const [token, identity] = this.waiting.next().value!
    this.queue.delete(token)
    // As last taken in, so that any later change is still to be heard of.
    const row = this.finality?.rowOf(token) ?? rowOf(this.latest!, identity)!
    const job: Job = { token, identity, row, outdated: Deferred.unsafeMake(FiberId.none) }
    this.jobs.set(token, job)
    this.monitor.changed()
    const answer = this.attempting(Effect.suspend(() => Effect.scoped(this.options.compute(copyOf(row)))))
    return Effect.raceFirst(
      Effect.flatMap(answer, (result) => this.deliver(job, result)),
      Deferred.await(job.outdated)
    ).pipe(
      Effect.catchAllCause((cause) => {
        if (this.jobs.get(token) !== job) return Effect.void
        this.failed.set(token, { identity, cause })
        return afterFailure(cause, this.monitor, this.options)
      }),
      Effect.ensuring(
        Effect.sync(() => {
          if (this.jobs.get(token) === job) this.jobs.delete(token)
          this.finality?.note(token)
          this.monitor.changed()
        })
      )
    )
  }

  private deliver(job: Job, result: unknown): Effect.Effect<void, unknown> {
    const { from } = this.options
    let overtaken = false
    const put = (snapshot: SnapshotImpl): SnapshotImpl => {
      // A row that a table over events lacks may only have been forgotten. If it was deleted, its answer soon will be.
      const now = rowOf(from.published, job.identity) ?? (from.isFeed ? job.row : undefined)
      overtaken = this.jobs.get(job.token) !== job || !sameRow(now, job.row)
      if (overtaken) return snapshot
      const editor = new Editor(snapshot)
      const key = Object.fromEntries(snapshot.layout.keyNames.map((name) => [name, job.row[name]]))
      if (isKeyed(snapshot)) editor.upsert({ ...asRow(result), ...key })
      else editor.put(job.identity as number, result)
      return edited(snapshot, editor.finish())
    }
    return Effect.flatMap(fill(this.table, put), () => {
      if (!overtaken) return this.monitor.succeeded
      // The change may be undone before it is heard of, and the row would then be left without its answer.
      return Effect.sync(() => this.jobs.get(job.token) === job && this.enqueue(job.identity))
    })
  }
}

export const rows = (options: RowsOptions): Effect.Effect<TableImpl, unknown, unknown> =>
  Effect.gen(function* () {
    const { concurrency = DEFAULT_CONCURRENCY, from } = options
    requireCount("concurrency", concurrency, MOST_CONCURRENCY)
    const flow = from.isFeed ? (from.published as FeedSnapshot).feed.flow : undefined
    if (flow?.isFinal) return yield* eventRows(options, concurrency)
    const { keyNames } = from.published.layout
    const table = yield* makeOutput(from.engine, { ...options, durable: false }, keyNames, [from], flow)
    const commits = from.isFeed
      ? yield* commitsFor(table, from, { followsFinals: true })
      : changes(from, { capacity: 1, overflow: "merge", contentOnly: true })
    const runs = new RowRuns(table, options, runner(table.name, options))
    return yield* start(
      table,
      runs.monitor,
      runs.work(commits, concurrency),
      Effect.suspend(() => runs.retryFailed())
    )
  })
