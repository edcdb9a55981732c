/** A run of a plan's operators that call each other directly, and that are built again together when columns change. */
import { QueryError } from "../errors.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import { Learner, type Learnt, NewColumns } from "./columns.js"
import { faultHeading, FaultLog, Guard } from "./faults.js"
import { guessedHeadingOf, headingOf } from "./headings.js"
import type { Journal } from "./journal.js"
import { type Context, noEvents, type Operator, type Plan } from "./operator.js"
import { Result } from "./result.js"
import { SourceOperator } from "./source.js"

/** What the stages of one query share. */
export interface Setting {
  readonly journal: Journal
  readonly read: Context["read"]
  readonly skipsBadRows: boolean
  /** The nodes whose columns are needed even while they have no rows. */
  readonly padded: ReadonlySet<Plan>
  /** The stage that runs a node, for each node that a later stage reads. */
  readonly producers: ReadonlyMap<Plan, Stage>
}

interface Graph {
  readonly sources: ReadonlyArray<SourceOperator>
  readonly operators: ReadonlyArray<Operator>
  readonly learners: ReadonlyMap<Plan, Learner>
  /** One for each output. */
  readonly results: ReadonlyArray<Result>
  readonly faults: { readonly result: Result; readonly log: FaultLog } | undefined
}

/** False if a row has brought new columns. Then the graph is of no further use, except to be rolled back. */
const pass = ({ faults, operators, results }: Graph): boolean => {
  try {
    for (let i = 0; i < operators.length; i++) operators[i]!.step()
  } catch (thrown) {
    if (thrown instanceof NewColumns) return false
    throw thrown
  }
  for (let i = 0; i < results.length; i++) results[i]!.finish()
  faults?.result.finish()
  return true
}

const learntBy = ({ learners }: Graph): ReadonlyMap<Plan, Learnt> =>
  new Map([...learners].map(([node, learner]) => [node, learner.learnt]))

/** An impure function could bring new columns on every call. */
const SPARE_BUILDS = 100

export class Stage {
  private graph: Graph

  constructor(
    /** Its own nodes and those that they read, inputs first. */
    private readonly nodes: ReadonlyArray<Plan>,
    /** The nodes whose rows it keeps as snapshots. */
    private readonly outputs: ReadonlyArray<Plan>,
    private readonly setting: Setting
  ) {
    this.graph = this.load(undefined)
  }

  get results(): ReadonlyArray<Result> {
    return this.graph.results
  }

  get faults(): SnapshotImpl | undefined {
    return this.graph.faults?.result.snapshot
  }

  get learnt(): ReadonlyMap<Plan, Learnt> {
    return learntBy(this.graph)
  }

  get operators(): ReadonlyArray<readonly [Plan, Operator]> {
    return this.nodes.map((node, i) => [node, this.graph.operators[i]!])
  }

  get stateSize(): number {
    const { faults, operators, results } = this.graph
    let size = faults?.log.guards.reduce((sum, guard) => sum + guard.faults.size, faults.result.stateSize) ?? 0
    for (const operator of operators) size += operator.stateSize
    for (const result of results) size += result.stateSize
    return size
  }

  advance(): void {
    const { graph } = this
    let stillFits = true
    for (const source of graph.sources) stillFits &&= !source.headingChanged
    if (stillFits && pass(graph)) return
    this.setting.journal.record(this, graph, undefined)
    this.graph = this.load(graph)
  }

  undo(graph: Graph): void {
    this.graph = graph
  }

  private load(predecessor: Graph | undefined): Graph {
    const { journal, padded } = this.setting
    let learnt = predecessor && learntBy(predecessor)
    let guessing = false
    // A function that learns a column may make each one after it learn again.
    for (let builds = 0; builds < SPARE_BUILDS + this.nodes.length ** 2; builds++) {
      const graph = this.build(learnt, guessing, predecessor)
      const passed = journal.unrecorded(() => pass(graph))
      learnt = learntBy(graph)
      if (!passed) continue
      const needsGuess = [...learnt].some(
        ([node, { guessed, told }]) => padded.has(node) && told.length === 0 && guessed === undefined
      )
      if (!needsGuess) return graph
      guessing = true
    }
    throw new QueryError({ operator: "select", reason: "Its function gives other columns each time. It must be pure" })
  }

  private build(
    learnt: ReadonlyMap<Plan, Learnt> | undefined,
    guessing: boolean,
    predecessor: Graph | undefined
  ): Graph {
    const { journal, padded, producers, read, skipsBadRows } = this.setting
    const errors = skipsBadRows ? new Result(faultHeading, journal, predecessor?.faults?.result.snapshot) : undefined
    const faults = errors && { result: errors, log: new FaultLog(errors) }
    const built = new Map<Plan, Operator>()
    const learners = new Map<Plan, Learner>()
    for (const node of this.nodes) {
      const producer = producers.get(node)
      if (producer !== undefined && producer !== this) {
        built.set(node, producer.readerOf(node))
        continue
      }
      const context: Context = {
        journal,
        read,
        events: noEvents,
        headingOf: padded.has(node) ? guessedHeadingOf : headingOf,
        guard: (operator, input) => new Guard(operator, input, faults?.log, journal),
        learner: (input, f) => {
          const learner = new Learner(input, learnt?.get(node), guessing && padded.has(node) ? f : undefined, journal)
          learners.set(node, learner)
          return learner
        }
      }
      const inputs = node.inputs.map((input) => built.get(input)!)
      built.set(node, node.build(inputs, context))
    }
    const results = this.outputs.map((node, i) => {
      const operator = built.get(node)!
      const result = new Result(operator.heading, journal, predecessor?.results[i]!.snapshot)
      operator.connect(result)
      return result
    })
    const operators = [...built.values()]
    const sources = operators.filter((operator) => operator instanceof SourceOperator)
    return { sources, operators, learners, results, faults }
  }

  /** An operator that gives a later stage the rows of one of this stage's outputs. */
  private readerOf(output: Plan): SourceOperator {
    const position = this.outputs.indexOf(output)
    const result = (): Result => this.graph.results[position]!
    return new SourceOperator(
      () => result().snapshot,
      () => ({ ...result().heading, indexed: false }),
      this.setting.journal
    )
  }
}
