/** The stored side of a durable query over events: its state, its final rows, and what it has missed of its inputs. */
import * as Effect from "effect/Effect"
import {
  type EventEvaluation,
  type EventOptions,
  FeedSnapshot,
  Link,
  noPast,
  noState,
  type Plan,
  show,
  signatureOf,
  SnapshotImpl
} from "../../core/kernel.js"
import { TableState } from "../commit/table.js"
import { DEFAULT_HISTORY, type FeedLog } from "../durability/feedLog.js"
import type { Engine } from "../engine/engine.js"
import { TableImpl } from "../engine/table.js"
import { StoreError } from "../errors.js"

export interface QueryDurability {
  /** 1 unless set. A higher one starts the table afresh, which a changed query needs. */
  readonly version?: number
  /** How many commits its subscribers with `resume` may fall behind before writers wait: 10,000 unless set. */
  readonly history?: number
}

const nameOf = (engine: Engine) => (source: object) => {
  if (!(source instanceof TableImpl)) return "snapshot"
  if (!source.isFeed) return "table"
  const { flow } = (source.published as FeedSnapshot).feed
  const log = engine.durable.logOf(source)!
  // Rows from a query that has started afresh do not follow on those from before.
  return `events ${JSON.stringify([source.name, flow.time ?? null, log.found.isDerived ? log.found.revision : null])}`
}

const difference = (stored: ReadonlyArray<string>, own: ReadonlyArray<string>): string => {
  const at = Math.max(
    0,
    own.findIndex((step, i) => step !== stored[i])
  )
  return own.length === stored.length ? ` It has ${own[at]} in place of ${stored[at]}.` : ""
}

export class DurableQuery {
  /** The stored commits that the query is being given, in place of an input as it is now. */
  private replaying: { readonly input: TableImpl; readonly snapshot: FeedSnapshot } | undefined = undefined

  private constructor(
    private readonly engine: Engine,
    private readonly name: string,
    /** The hidden table of its operators' state. */
    private readonly state: TableState,
    private readonly logs: { readonly result: FeedLog; readonly errors: FeedLog | undefined },
    readonly start: NonNullable<EventOptions["durable"]>,
    readonly isRestored: boolean
  ) {}

  /** Call it with the lock held. It changes nothing that was stored. */
  static open(
    engine: Engine,
    name: string,
    plan: Plan,
    { history = DEFAULT_HISTORY, version = 1 }: QueryDurability,
    skipsBadRows: boolean
  ): Effect.Effect<DurableQuery, StoreError> {
    return Effect.gen(function* () {
      const { durable } = engine
      const read = (source: object): SnapshotImpl =>
        source instanceof TableImpl ? source.published : (source as SnapshotImpl)
      const signature = signatureOf(plan, read, nameOf(engine))
      const result = yield* durable.openFeed(name, { isDerived: true, revision: version, history })
      const stored = yield* durable.store!.openState(name, noState)
      const found = stored.notes.metadata as { version?: number; signature?: string }
      if ((found.version ?? 0) > version) {
        const reason = `It was stored under version ${found.version} of its query, and this is version ${version}`
        return yield* new StoreError({ table: name, kind: "Newer", reason })
      }
      const isRestored = found.version === version
      if (isRestored && found.signature !== JSON.stringify(signature)) {
        const reason =
          `Its query is not the one that was stored.${difference(JSON.parse(found.signature!), signature)} ` +
          `Go back to that one, or start afresh with durable: { version: ${version + 1} }`
        return yield* new StoreError({ table: name, kind: "Mismatch", reason })
      }
      const errors = skipsBadRows
        ? yield* durable.openFeed(`${name}.errors`, { isDerived: true, revision: 1, history })
        : undefined
      const fresh = noState.copy()
      fresh.notes = { ...fresh.notes, metadata: Object.freeze({ version, signature: JSON.stringify(signature) }) }
      const start = {
        codec: durable.store!.codec,
        state: isRestored ? stored : fresh,
        past: yield* result.past(!isRestored),
        pastErrors: errors === undefined ? noPast : yield* errors.past(false)
      }
      const state = new TableState(engine, { id: 0, name, kind: "hidden", content: stored })
      state.meters.close()
      return new DurableQuery(engine, name, state, { result, errors }, start, isRestored)
    })
  }

  /** What the query is to read of an input while it catches up. */
  replayed(source: object): FeedSnapshot | undefined {
    return this.replaying?.input === source ? this.replaying.snapshot : undefined
  }

  /** Makes what a pass has changed in the operators' state a part of the open commit. */
  noteState(evaluation: EventEvaluation): void {
    this.state.assign(evaluation.state!)
  }

  /** Fails if an input's store no longer has all that the query has missed. */
  requireHistory(evaluation: EventEvaluation, inputs: ReadonlyArray<TableImpl>): Effect.Effect<void, StoreError> {
    for (const input of inputs) {
      const log = this.engine.durable.logOf(input)!
      const { count } = evaluation.readingOf(input)
      if (count >= log.first && count <= log.found.count) continue
      const reason =
        count > log.found.count
          ? `It has read more rows of table ${show(input.name)} than that has had. Start afresh with a higher \`version\``
          : `It missed ${log.found.count - count} rows of table ${show(input.name)} while it was not open, and the store keeps ` +
            `them for only ${log.history} commits, that table's \`history\`. Start afresh with a higher \`version\``
      return new StoreError({ table: this.name, kind: "Mismatch", reason })
    }
    return Effect.void
  }

  /** Stores the table as it begins, and each of its commits from then on. Call it with the lock held. */
  begin(
    table: TableImpl,
    errors: TableImpl | undefined,
    evaluation: EventEvaluation,
    inputs: ReadonlyArray<TableImpl>
  ): Effect.Effect<void, StoreError> {
    const { durable } = this.engine
    const { logs, name, state } = this
    const inputLogs = inputs.map((input) => durable.logOf(input)!)
    const read = inputs.map((input) => (): number => evaluation.readingOf(input).count)
    // Until it has been stored, an input must keep what the stored state has not read.
    const stored = read.map((count) => count())
    const feeds = [
      ...(table.isFeed ? [logs.result.change(table.published as FeedSnapshot, null)] : []),
      ...(errors ? [logs.errors!.change(errors.published as FeedSnapshot, null)] : [])
    ]
    inputLogs.forEach((log, i) => log.setReader(name, stored[i]!))
    const change = { name, isState: true, before: state.published, after: evaluation.state!, cursors: () => [] }
    return Effect.map(durable.saveNow([change], [...feeds, ...inputLogs.map((log) => log.readersChange())]), () => {
      state.restore(evaluation.state!)
      durable.attachState(table, state)
      if (table.isFeed) durable.attachFeed(table, logs.result)
      if (errors) durable.attachFeed(errors, logs.errors!)
      inputLogs.forEach((log, i) => log.setReader(name, read[i]!))
      table.whenEnded(() => inputLogs.forEach((log, i) => log.setReader(name, read[i]!())))
    })
  }

  /** Gives the query some of the stored commits that it has missed. Yields false if it has had all. Call it in a transaction. */
  catchUp(
    table: TableImpl,
    evaluation: EventEvaluation,
    inputs: ReadonlyArray<TableImpl>
  ): Effect.Effect<boolean, StoreError> {
    return Effect.gen(this, function* () {
      const behind = inputs.filter(
        (input) => evaluation.readingOf(input).count < (input.published as FeedSnapshot).feed.count
      )
      // The input that is furthest back in time goes first, so that windows close on the way.
      const timeOf = (input: TableImpl): number => Math.max(...evaluation.readingOf(input).watermarks.values())
      const [input] = behind.sort((a, b) => (timeOf(a) < timeOf(b) ? -1 : 1))
      table.lineage.markStale()
      if (input === undefined) return false
      const { feed, layout } = input.published as FeedSnapshot
      const commits = yield* this.engine.durable.logOf(input)!.read(evaluation.readingOf(input).count, feed.count)
      const { end: count, watermarks } = commits.at(-1)!
      const batches = commits.flatMap(({ batches }) => batches)
      const link = batches.reduce<Link | undefined>((previous, batch) => new Link(batch, previous), undefined)
      this.replaying = {
        input,
        snapshot: new FeedSnapshot(new SnapshotImpl(layout), { ...feed, count, link, watermarks: new Map(watermarks) })
      }
      try {
        table.refresh()
      } finally {
        this.replaying = undefined
      }
      return true
    })
  }
}
