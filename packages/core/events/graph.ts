/** The operators of a query over events, built for the columns that are known, and what they have kept. */
import { QueryError } from "../errors.js"
import type { FeedSnapshot } from "../feed/feed.js"
import type { Keep } from "../feed/kept.js"
import { FeedWriter, type Past } from "../feed/writer.js"
import { Learner, type Learnt } from "../query/columns.js"
import { faultHeading, FaultLog, Guard } from "../query/faults.js"
import { type Flow, oneRun } from "../query/flow.js"
import { guessedHeadingOf, headingOf } from "../query/headings.js"
import type { Journal } from "../query/journal.js"
import { type Keeper, noLedger } from "../query/ledger.js"
import type { Context, Heading, Operator, Plan, Reading } from "../query/operator.js"
import { nodesOf, withOpenRows } from "../query/plans.js"
import { Result } from "../query/result.js"
import { type Slices, visitInSlices } from "../query/slices.js"
import { SourceOperator } from "../query/source.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import type { Fields } from "../values/kinds.js"
import { Enrich } from "./enrich.js"
import { FeedSource, isFeed } from "./source.js"
import type { Saved, StoredState } from "./storedState.js"

export interface Setting {
  readonly nodes: ReadonlyArray<Plan>
  readonly journal: Journal
  readonly read: Context["read"]
  readonly skipsBadRows: boolean
  readonly unbounded: boolean
  readonly keep: Keep | undefined
  readonly stored: StoredState | undefined
}

/** What a graph takes over, from the store or from the graph before it. */
export interface Inheritance {
  readonly readings: ReadonlyMap<object, Reading>
  readonly learnt: ReadonlyMap<Plan, Learnt>
  readonly entries: () => Iterable<Saved>
  /** For a result that can have final rows. */
  readonly past: Past
  readonly pastErrors: Past
  /** For any other, if it has had a snapshot in this process. */
  readonly result: SnapshotImpl | undefined
  readonly misses: number
}

const errorsFlow: Flow = { isFinal: true, perEvent: true, time: undefined, marks: new Map(), runOf: oneRun }

export class Graph {
  readonly heading: Heading
  readonly sources = new Map<object, FeedSource>()
  readonly built: ReadonlyMap<Plan, Operator>
  private readonly operators: ReadonlyArray<Operator>
  private readonly ordinarySources: ReadonlyArray<SourceOperator>
  private readonly enrichers: ReadonlyArray<Enrich>
  private readonly learners = new Map<Plan, Learner>()
  private readonly keepers: Array<Keeper> = []
  private readonly end: FeedWriter | Result
  private readonly errorWriter: FeedWriter | undefined
  private readonly faultLog: FaultLog | undefined
  private readonly earlierMisses: number
  private faults: Array<Fields> = []
  private isReplay = false
  private readonly noteFault = (fault: Fields, isFinal: boolean): void => {
    if (isFinal || !this.isReplay) this.faults.push(fault)
  }

  constructor(
    private readonly setting: Setting,
    inheritance: Inheritance
  ) {
    const { journal, keep, nodes, skipsBadRows } = setting
    this.earlierMisses = inheritance.misses
    this.faultLog = skipsBadRows ? new FaultLog(this.noteFault) : undefined
    this.errorWriter =
      this.faultLog && new FeedWriter({ ...faultHeading, flow: errorsFlow }, undefined, journal, inheritance.pastErrors)
    const built = this.build(inheritance)
    const last = built.get(nodes.at(-1)!)!
    const { heading } = last
    const { flow } = heading
    if (flow?.perEvent && heading.sorted) this.keepEveryEvent("orderBy", "Add a `limit` after it")
    this.heading = heading
    this.built = built
    this.end =
      flow === undefined
        ? new Result(heading, journal, inheritance.result)
        : new FeedWriter({ ...heading, flow }, keep, journal, inheritance.past)
    last.connect(this.end)
    this.operators = [...new Set(built.values())]
    this.ordinarySources = this.operators.filter((operator) => operator instanceof SourceOperator)
    this.enrichers = this.operators.filter((operator) => operator instanceof Enrich)
  }

  get result(): SnapshotImpl {
    return this.end.snapshot
  }

  get errors(): FeedSnapshot | undefined {
    return this.errorWriter?.snapshot
  }

  get learnt(): ReadonlyMap<Plan, Learnt> {
    return new Map(Array.from(this.learners, ([node, learner]) => [node, learner.learnt]))
  }

  get misses(): number {
    return this.enrichers.reduce((sum, { misses }) => sum + misses, this.earlierMisses)
  }

  get stateSize(): number {
    return this.operators.reduce((sum, { stateSize }) => sum + stateSize, this.end.stateSize)
  }

  /** Whether an input has other columns than the operators were built for. */
  get isOutdated(): boolean {
    for (const source of this.ordinarySources) if (source.headingChanged) return true
    for (const source of this.sources.values()) if (source.headingChanged) return true
    return false
  }

  /** Takes over entries, and makes the first pass. With `isReplay`, the faults of rows that can still change have been told before. */
  *load(entries: Iterable<Saved>, isReplay: boolean): Slices {
    const { end, errorWriter, keepers } = this
    for (const writer of [end, errorWriter]) if (writer instanceof FeedWriter) yield* writer.restoreKept()
    this.isReplay = isReplay
    yield* visitInSlices(entries, ({ keeper, slot, state }) => {
      keepers[keeper]!.restore(state).slot = slot
    })
    for (const operator of this.operators) {
      const slices = operator.emitRestored?.()
      while (slices?.next().done === false) {
        // A result that takes over from another must see all its rows at once, to keep their indexes.
        if (isReplay && end instanceof Result) end.finish()
        if (isReplay && end instanceof FeedWriter) end.finish(end.snapshot.feed.watermarks, end.snapshot.feed.lost)
        yield
      }
      operator.step()
    }
    this.finish()
    this.isReplay = false
  }

  /** Takes in what is new in the sources. */
  pass(): void {
    const { operators } = this
    this.faults = []
    for (let i = 0; i < operators.length; i++) operators[i]!.step()
    this.finish()
  }

  *entries(): Generator<Saved> {
    for (const [keeper, own] of this.keepers.entries()) {
      for (const entry of own.entries()) yield { keeper, slot: entry.slot, state: entry.state() }
    }
  }

  private finish(): void {
    const { end, errorWriter } = this
    if (end instanceof Result) end.finish()
    else this.finishFeed(end, this.heading.flow!)
    if (this.faults.length > 0) errorWriter!.appendAll(this.faults, errorWriter!.snapshot.feed.watermarks)
  }

  private finishFeed(writer: FeedWriter, flow: Flow): void {
    const { lost, watermarks } = writer.snapshot.feed
    const times = new Map<string, number>()
    let [allLost, isSame] = [lost, true]
    flow.marks.forEach(({ isLost, watermark }, column) => {
      times.set(column, watermark)
      isSame &&= watermarks.get(column) === watermark
      if (isLost && !lost.includes(column)) allLost = [...allLost, column]
    })
    writer.finish(isSame ? watermarks : times, allLost)
  }

  private keepEveryEvent(operator: string, remedy: string): void {
    if (this.setting.unbounded) return
    const reason = `It would keep every event, and so grow without end. ${remedy}. To allow it, set \`unbounded: true\``
    throw new QueryError({ operator, reason })
  }

  private build({ learnt, readings }: Inheritance): ReadonlyMap<Plan, Operator> {
    const { journal, nodes, read, stored } = this.setting
    const open = withOpenRows(nodes)
    const padded = new Set(nodesOf(nodes.flatMap((node) => (node.keyedByAll ? node.inputs : (node.padded ?? [])))))
    // One operator reads a feed, however many nodes name it.
    const paddedSources = new Set(Array.from(padded, ({ source }) => source))
    const built = new Map<Plan, Operator>()
    for (const node of nodes) {
      const context: Context = {
        journal,
        read,
        headingOf: paddedSources.has(node.source) ? guessedHeadingOf : headingOf,
        guard: (operator, input) => new Guard(operator, input, this.faultLog, journal, true),
        learner: (input, f) => {
          const learner = new Learner(input, learnt.get(node), padded.has(node) ? f : undefined, journal)
          this.learners.set(node, learner)
          return learner
        },
        events: {
          needsOpenRows: open.has(node),
          readingOf: (source) => readings.get(source),
          keepEveryEvent: (operator, remedy) => this.keepEveryEvent(operator, remedy),
          ledgerOf: (keeper) => {
            const number = this.keepers.push(keeper) - 1
            return stored?.ledgerOf(number) ?? noLedger
          }
        }
      }
      const { source } = node
      const known = source !== undefined && isFeed(source) ? this.sources.get(source) : undefined
      const operator =
        known ??
        node.build(
          node.inputs.map((input) => built.get(input)!),
          context
        )
      if (operator instanceof FeedSource) this.sources.set(source!, operator)
      built.set(node, operator)
    }
    return built
  }
}
