/** A table's final rows in a log with no base: it grows with each commit, and is cut where nobody needs it any more. */
import * as Effect from "effect/Effect"
import type { Batch } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import type { FeedChange, StoredCommit, StoredFeed } from "../../stream/kernel.js"
import { attempt } from "../stored/attempt.js"
import { checksumOf, damaged } from "../stored/checksum.js"
import { batchOf, partsOfBatches, type Stamp } from "../stored/events.js"
import { allParts } from "../stored/slices.js"
import type { Outcome, Session, Step } from "./commit.js"
import type { Run } from "./database.js"
import { emptySummary, Log, type Summary } from "./log.js"
import type { Entry } from "./inserts.js"
import { LogMeters } from "./meters.js"

export const EVENTS = "events"

/** About how many rows one read gives. */
const PAGE_ROWS = 20_000
/** Cutting takes two statements, so it waits until it is worth them. */
const SPENT_ROWS = 16_384
const SPENT_COMMITS = 64
/** So many rows take longer to write than the log takes to empty. */
const WORTH_SKIPPING = 128

interface Facts {
  /** How many rows it has ever been given. */
  readonly count: number
  /** The checksum of where its commits start, which is worked out from columns that are read without their entries. */
  readonly starts: number
  /** Its table's own. */
  readonly table: string | null
}

/** What it needs of a session, which one who only reads can give too. */
interface Reading {
  readonly name: string
  readonly database: Pick<Session["database"], "connected">
  readonly writer: Pick<Session["writer"], "check">
}

/** Where a commit starts: its first entry, and the number of rows before it. */
interface Start {
  readonly version: number
  readonly seq: number
  readonly first: number
}

/** A checksum with some commits added, or taken out again. */
const toggled = (checksum: number, starts: ReadonlyArray<Start>): number =>
  starts.reduce((sum, { first, seq, version }) => (sum ^ checksumOf([version, seq, first])) >>> 0, checksum)

/** An entry's `kind` is its number of rows, so its commits can be found without reading any. */
export class EventLog implements StoredFeed {
  private readonly log: Log<Facts>
  private readonly meters: LogMeters
  private summary: Summary<Facts> = emptySummary({ count: 0, starts: 0, table: null })
  private starts: Array<Start> = []

  constructor(
    private readonly session: Reading,
    private readonly table: string
  ) {
    this.log = new Log(session.name, table, EVENTS)
    this.meters = new LogMeters(session.name, table)
  }

  get facts(): string | undefined {
    return this.summary.facts.table ?? undefined
  }

  get first(): number {
    return this.starts[0]?.first ?? this.summary.facts.count
  }

  load(): Effect.Effect<void, StoreError> {
    return this.session.database.connected((run) =>
      Effect.gen(this, function* () {
        const found = yield* this.log.load(run)
        if (found === undefined) return yield* this.log.requireAbsent(run)
        const entries = yield* this.log.outline(run, found.summary)
        let first = entries.reduce((count, { kind }) => count - kind, found.summary.facts.count)
        for (const { kind, seq, version } of entries) {
          if (this.starts.at(-1)?.version !== version) this.starts.push({ version, seq, first })
          first += kind
        }
        if (toggled(0, this.starts) !== found.summary.facts.starts)
          return yield* Object.assign(damaged("its commits are not where they should be"), { table: this.table })
        this.adopt(found.summary)
      })
    )
  }

  countAfter(version: number): number {
    return this.starts[this.search((start) => start.version > version)]?.first ?? this.summary.facts.count
  }

  commitsAfter(count: number): number {
    return this.starts.length - this.search((start) => start.first >= count)
  }

  versionBefore(count: number): number | undefined {
    return count >= this.summary.facts.count ? undefined : this.starts[Math.max(0, this.commitWith(count))]!.version - 1
  }

  read(count: number, end: number): Effect.Effect<ReadonlyArray<StoredCommit>, StoreError> {
    return Effect.gen(this, function* () {
      const { log, session, starts, table } = this
      const start = starts[this.commitWith(count)]
      if (start === undefined) {
        const reason = `${this.first - count} of the rows that were asked for are no longer kept`
        return yield* new StoreError({ table, kind: "Mismatch", reason })
      }
      const stop = Math.min(end, Math.max(count, start.first) + PAGE_ROWS)
      const last = (starts[this.search(({ first }) => first >= stop)]?.seq ?? this.summary.head + 1) - 1
      const commits: Array<Stamp & { version: number; end: number; batches: Array<Batch> }> = []
      let reached = start.first
      const take = ({ bytes, version }: Entry): void => {
        const { batch, ...stamp } = batchOf(bytes)
        if (batch.first !== reached) throw damaged("its events are not numbered as they should be")
        if (commits.at(-1)?.version !== version) commits.push({ ...stamp, version, end: reached, batches: [] })
        reached += batch.rows.length
        commits.at(-1)!.batches.push(batch)
        commits.at(-1)!.end = reached
      }
      yield* session.writer.check
      yield* log.read(session.database, start.seq, last, (entry) => attempt({ table }, () => take(entry)))
      return commits
    })
  }

  change(change: FeedChange, version: number): Effect.Effect<Step, StoreError> {
    const { log, summary, table } = this
    // Rows that nobody needs are not written. The log has no gaps, so all that came before them goes.
    const skips = change.needed - summary.facts.count >= WORTH_SKIPPING
    const first = skips ? change.needed : summary.facts.count
    return Effect.map(allParts({ table }, partsOfBatches(change.batches, first, change)), (parts): Step => {
      const entries = parts.map(({ bytes, rows }) => ({ version, kind: rows, bytes }))
      const count = parts.reduce((sum, { rows }) => sum + rows, first)
      const own: Array<Start> = parts.length === 0 ? [] : [{ version, seq: summary.head + 1, first }]
      const spent = skips ? this.starts.length : this.spentCommits(change.needed)
      const starts = toggled(summary.facts.starts, this.starts.slice(0, spent).concat(own))
      const outcome = ({ bytes, head, tail }: Summary<Facts>): Outcome => {
        const writes = log.appending({ tail, head, bytes, facts: { count, starts, table: change.facts } }, entries)
        const afterwards = Effect.sync(() => {
          if (spent > 0) this.starts = this.starts.slice(spent)
          this.starts.push(...own)
          this.adopt(writes.summary)
          change.stored()
        })
        return { writes, afterwards }
      }
      return { statements: (run) => Effect.map(this.cut(run, spent), outcome) }
    })
  }

  /** Drops all the commits that have only rows among the first `needed`, however few, and stores its table's `facts`. */
  trim(needed: number, facts: string): Step {
    const spent = this.commitsBefore(needed)
    return {
      statements: (run) =>
        Effect.map(this.cut(run, spent), (left) => {
          const starts = toggled(left.facts.starts, this.starts.slice(0, spent))
          const writes = this.log.appending({ ...left, facts: { ...left.facts, starts, table: facts } }, [])
          const afterwards = Effect.sync(() => {
            this.starts = this.starts.slice(spent)
            this.adopt(writes.summary)
          })
          return { writes, afterwards }
        })
    }
  }

  /** Takes it out of the metrics. */
  release(): void {
    this.meters.resized(0)
    this.meters.close()
  }

  private adopt(summary: Summary<Facts>): void {
    this.summary = summary
    this.meters.resized(summary.bytes)
  }

  /** How many of the first commits to drop, given that the rows after the first `needed` are needed. */
  private spentCommits(needed: number): number {
    const { count } = this.summary.facts
    const spent = this.commitsBefore(needed)
    const rows = (this.starts[spent]?.first ?? count) - this.first
    return spent >= SPENT_COMMITS || rows >= SPENT_ROWS ? spent : 0
  }

  /** How many commits have only rows among the first `count`. */
  private commitsBefore(count: number): number {
    return count >= this.summary.facts.count ? this.starts.length : Math.max(0, this.commitWith(count))
  }

  /** Drops so many of the first commits. */
  private cut(run: Run, commits: number): Effect.Effect<Summary<Facts>, StoreError> {
    if (commits === 0) return Effect.succeed(this.summary)
    const seq = this.starts[commits]?.seq
    if (seq === undefined) return this.log.dropAll(run, this.summary)
    return Effect.iterate(this.summary, {
      while: ({ tail }) => tail < seq,
      body: (left) => this.log.dropBefore(run, left, seq)
    })
  }

  /** The position of the commit that has the row after the first `count`, or -1 if that is gone. */
  private commitWith(count: number): number {
    return this.search((start) => start.first > count) - 1
  }

  /** The position of the first commit that passes a test, which all later ones pass too. */
  private search(passes: (start: Start) => boolean): number {
    let low = 0
    for (let high = this.starts.length; low < high;) {
      const middle = (low + high) >> 1
      if (passes(this.starts[middle]!)) high = middle
      else low = middle + 1
    }
    return low
  }
}
