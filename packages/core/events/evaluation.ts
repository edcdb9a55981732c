/**
 * A running query over events. Its input cannot be read again, so when its operators must be built anew, for other columns
 * or after a restart, they take over what the old ones kept.
 */
import { QueryError } from "../errors.js"
import { FeedSnapshot, type Times } from "../feed/feed.js"
import { noPast, type Past, pastOf } from "../feed/writer.js"
import { type Learnt, NewColumns } from "../query/columns.js"
import { addForecast, headingOf, outlinesOf } from "../query/headings.js"
import type { Context, Operator, Plan, Reading } from "../query/operator.js"
import { nodesOf, sourcesOf } from "../query/plans.js"
import { runAtOnce, type Slices } from "../query/slices.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import { Graph, type Inheritance, type Setting } from "./graph.js"
import { isFeed } from "./source.js"
import { type FoundState, type Saved, StateSnapshot, StoredState } from "./storedState.js"

/** Its operators call each other directly, so a plan's length is also a depth of the stack. */
const MOST_STEPS = 500

/** An impure function could bring new columns on every call. */
const SPARE_BUILDS = 100

export interface EventOptions extends Omit<Setting, "nodes" | "stored"> {
  /** For a durable query: its state and its results as the store has them. */
  readonly durable?:
    { readonly state: FoundState | undefined; readonly past: Past; readonly pastErrors: Past } | undefined
}

type Pairs = ReadonlyArray<readonly [string, number]>

/** For each feed and for each function that makes rows, in the plan's order. */
type Header = readonly [
  readings: ReadonlyArray<readonly [count: number, gaps: Pairs, watermarks: Pairs]>,
  learnt: ReadonlyArray<readonly [position: number, input: Learnt["input"], told: Learnt["told"]]>
]

const pairsOf = (times: Times): Pairs => [...times]

export const readsEvents = (plan: Plan): boolean => sourcesOf(plan).some(isFeed)

/** Without the columns that a table learns from its rows, which are no change to the query that reads it. */
const declaredHeadingOf: Context["headingOf"] = (snapshot) => {
  const heading = headingOf(snapshot)
  return heading.open ? { ...heading, columns: [], lacksColumns: true } : heading
}

const withoutRows = (snapshot: SnapshotImpl): SnapshotImpl => {
  const empty = new SnapshotImpl(snapshot.layout)
  if (!(snapshot instanceof FeedSnapshot)) return empty
  return new FeedSnapshot(empty, { ...snapshot.feed, finals: undefined, link: undefined })
}

/** What must be as it was for a query to go on from stored state: its operators, and the columns that they make. */
export const signatureOf = (
  plan: Plan,
  read: Context["read"],
  nameOf: (source: object) => string
): ReadonlyArray<string> => {
  const nodes = nodesOf([plan])
  const headings = outlinesOf(nodes, read, new Map(), declaredHeadingOf)
  return nodes.map((node, position) => {
    if (node.source !== undefined) return nameOf(node.source)
    const inputs = node.inputs.map((input) => position - nodes.indexOf(input))
    const makesColumns = node.label === "select" || node.label === "flatMap" || node.keyedByAll === true
    const columns = makesColumns ? headings.get(node)?.heading.columns : undefined
    return `${node.label} ${JSON.stringify([inputs, node.details ?? null, columns ?? null])}`
  })
}

/** `advance` brings the result up to date with the sources. If that throws, rolling the journal back undoes all of it. */
export class EventEvaluation {
  private readonly setting: Setting
  private readonly feeds: ReadonlyArray<object>
  private graph!: Graph
  private saved: StateSnapshot
  /** Builds the operators and makes the first pass. For a durable query, whose state may be large, the caller must run it. */
  readonly loading: Slices
  /** For each feed: how many of its rows were forgotten before the query began. */
  readonly missed = new Map<object, number>()

  constructor(plan: Plan, { durable, ...options }: EventOptions) {
    const nodes = nodesOf([plan])
    if (nodes.length > MOST_STEPS) {
      const reason = `A query over events has at most ${MOST_STEPS} steps, not ${nodes.length}. Derive a table from a part of it`
      throw new QueryError({ operator: "derive", reason })
    }
    const stored = durable && new StoredState(durable.state)
    const header = durable?.state?.header as Header | undefined
    this.setting = { ...options, nodes, stored }
    this.feeds = sourcesOf(plan).filter(isFeed)
    this.saved = new StateSnapshot(header)
    const [readings = [], learnt = []] = header ?? []
    const inheritance: Inheritance = {
      readings: new Map(
        readings.map(([count, gaps, watermarks], i): [object, Reading] => [
          this.feeds[i]!,
          { count, gaps: new Map(gaps), watermarks: new Map(watermarks) }
        ])
      ),
      learnt: new Map(
        learnt.map(([at, input, told]) => [nodes[at]!, { input, told, guessed: undefined, columns: told }])
      ),
      entries: () => stored?.entries() ?? [],
      past: durable?.past ?? noPast,
      pastErrors: durable?.pastErrors ?? noPast,
      result: undefined,
      misses: 0
    }
    this.loading = this.start(inheritance, header !== undefined)
    if (durable === undefined) runAtOnce(this.loading)
  }

  /** A `FeedSnapshot`, if any of its rows can become final. */
  get result(): SnapshotImpl {
    return this.graph.result
  }

  /** The rows that were left out, if bad rows are skipped. */
  get faults(): FeedSnapshot | undefined {
    return this.graph.errors
  }

  /** What has changed in its entries, if it is durable. */
  get state(): StateSnapshot {
    return this.saved
  }

  /** All its entries, as they are now. */
  entries(): Iterable<Saved> {
    return this.graph.entries()
  }

  /** How many entries of state the operators hold. */
  get stateSize(): number {
    return this.graph.stateSize
  }

  /** The operator of each node of the plan, inputs first. */
  get operators(): ReadonlyMap<Plan, Operator> {
    return this.graph.built
  }

  /** How many rows `enrich` has found no match for, in this process. */
  get misses(): number {
    return this.graph.misses
  }

  /** How far it has read a feed. */
  readingOf(source: object): Reading {
    return this.graph.sources.get(source)!.reading
  }

  advance(): void {
    const { graph } = this
    const { journal, stored } = this.setting
    journal.record(this, graph, this.saved)
    stored?.reset()
    const learnt = graph.isOutdated ? graph.learnt : this.tryPass(graph)
    if (learnt !== undefined) this.rebuild(graph, learnt)
    this.save()
  }

  undo(graph: Graph, saved: StateSnapshot): void {
    this.graph = graph
    this.saved = saved
  }

  /** If a row brings new columns, it takes the pass back and gives those. */
  private tryPass(graph: Graph): ReadonlyMap<Plan, Learnt> | undefined {
    const { journal } = this.setting
    const savepoint = journal.savepoint()
    try {
      graph.pass()
      return undefined
    } catch (thrown) {
      if (!(thrown instanceof NewColumns)) throw thrown
      const { learnt } = graph
      journal.rollBack(savepoint)
      return learnt
    }
  }

  private rebuild(old: Graph, learnt: ReadonlyMap<Plan, Learnt>): void {
    const { errors, misses, result } = old
    const isFeed = result instanceof FeedSnapshot
    const readings = new Map(Array.from(old.sources, ([source, { reading }]) => [source, reading]))
    const [past, pastErrors] = [isFeed ? pastOf(result) : noPast, errors ? pastOf(errors) : noPast]
    runAtOnce(this.load({ readings, learnt, entries: () => old.entries(), past, pastErrors, result, misses }, false))
    if (this.graph.result instanceof FeedSnapshot === isFeed) return
    const reason =
      "Its columns were not known until the first row, too late to tell if its rows become final. Put a `pick` before it"
    throw new QueryError({ operator: "distinct", reason })
  }

  private *start(inheritance: Inheritance, isReplay: boolean): Slices {
    yield* this.load(inheritance, isReplay)
    this.save()
    for (const [source, { missed }] of this.graph.sources) this.missed.set(source, missed)
  }

  private *load(inheritance: Inheritance, isReplay: boolean): Slices {
    const { journal, nodes, stored } = this.setting
    let { learnt } = inheritance
    for (let builds = 0; builds < SPARE_BUILDS + nodes.length ** 2; builds++) {
      const graph = journal.unrecorded(() => new Graph(this.setting, { ...inheritance, learnt }))
      stored?.reset()
      try {
        const slices = graph.load(inheritance.entries(), isReplay)
        while (journal.unrecorded(() => slices.next()).done !== true) yield
        this.graph = graph
        return this.forecastColumns()
      } catch (thrown) {
        if (!(thrown instanceof NewColumns)) throw thrown
        learnt = graph.learnt
      }
    }
    throw new QueryError({ operator: "select", reason: "Its function gives other columns each time. It must be pure" })
  }

  /** Lets the queries that read a newly built result guess the columns that it lacks. */
  private forecastColumns(): void {
    const { heading, learnt, result } = this.graph
    const { nodes, read } = this.setting
    if (heading.lacksColumns !== true) return
    const sources = new Map(sourcesOf(nodes.at(-1)!).map((source) => [source, withoutRows(read(source))]))
    addForecast(result.layout, nodes, sources, learnt)
  }

  private save(): void {
    const { nodes, stored } = this.setting
    if (stored === undefined) return
    const header: Header = [
      this.feeds
        .map((source) => this.readingOf(source))
        .map(({ count, gaps, watermarks }) => [count, pairsOf(gaps), pairsOf(watermarks)]),
      Array.from(this.graph.learnt, ([node, { input, told }]) => [nodes.indexOf(node), input, told])
    ]
    this.saved = stored.after(this.saved, header)
  }
}
