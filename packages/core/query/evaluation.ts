import { QueryError } from "../errors.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import { guessColumns, Learner, NewColumns } from "./columns.js"
import { faultHeading, FaultLog, Guard } from "./faults.js"
import type { Journal } from "./journal.js"
import type { Context, Operator, Plan } from "./operator.js"
import { nodesOf } from "./plans.js"
import { Result } from "./result.js"
import { SourceOperator } from "./source.js"

interface Graph {
  readonly sources: ReadonlyArray<SourceOperator>
  readonly operators: ReadonlyArray<Operator>
  readonly learners: ReadonlyMap<Plan, Learner>
  readonly result: Result
  readonly faults: { readonly result: Result; readonly log: FaultLog } | undefined
}

/** False if a row has brought new columns. Then the graph is of no further use, except to be rolled back. */
const pass = ({ faults, operators, result }: Graph): boolean => {
  try {
    for (let i = 0; i < operators.length; i++) operators[i]!.step()
  } catch (thrown) {
    if (thrown instanceof NewColumns) return false
    throw thrown
  }
  result.finish()
  faults?.result.finish()
  return true
}

/** An impure function could bring new columns on every call. */
const MOST_BUILDS = 100

/**
 * A running query. `advance` brings its result up to date with its sources. If that throws, rolling the journal back
 * leaves every operator as it was.
 */
export class Evaluation {
  private graph: Graph

  constructor(
    private readonly plan: Plan,
    /** Gives a source's present content. */
    private readonly read: (source: object) => SnapshotImpl,
    private readonly journal: Journal,
    private readonly skipsBadRows: boolean
  ) {
    this.graph = this.load(undefined)
  }

  get result(): SnapshotImpl {
    return this.graph.result.snapshot
  }

  /** The rows that were left out, if bad rows are skipped. */
  get faults(): SnapshotImpl | undefined {
    return this.graph.faults?.result.snapshot
  }

  /** How many entries of state the operators hold. */
  get stateSize(): number {
    const { faults, operators, result } = this.graph
    const faulty = faults?.log.guards.reduce((sum, guard) => sum + guard.faults.size, faults.result.stateSize) ?? 0
    return operators.reduce((sum, operator) => sum + operator.stateSize, result.stateSize + faulty)
  }

  advance(): void {
    const { graph } = this
    let stillFits = true
    for (const source of graph.sources) stillFits &&= !source.headingChanged
    if (stillFits && pass(graph)) return
    this.journal.record(this, graph, undefined)
    this.graph = this.load(graph)
  }

  undo(graph: Graph): void {
    this.graph = graph
  }

  private load(predecessor: Graph | undefined): Graph {
    const nodes = nodesOf(this.plan)
    const padded = new Set(nodes.flatMap((node) => node.padded ?? []).flatMap(nodesOf))
    let learners = predecessor?.learners
    let guessing: ReadonlySet<Plan> = new Set()
    for (let builds = 0; builds < MOST_BUILDS + 2 * nodes.length; builds++) {
      const graph = this.build(nodes, learners, guessing, predecessor)
      learners = graph.learners
      if (!this.journal.unrecorded(() => pass(graph))) continue
      if (guessing === padded || ![...padded].some((node) => graph.learners.get(node)?.columns.length === 0))
        return graph
      guessing = padded
    }
    throw new QueryError({ operator: "select", reason: "Its function gives other columns each time. It must be pure" })
  }

  private build(
    nodes: ReadonlyArray<Plan>,
    known: Graph["learners"] | undefined,
    guessing: ReadonlySet<Plan>,
    predecessor: Graph | undefined
  ): Graph {
    const { journal, read } = this
    const errors = this.skipsBadRows
      ? new Result(faultHeading, journal, predecessor?.faults?.result.snapshot)
      : undefined
    const faults = errors && { result: errors, log: new FaultLog(errors) }
    const built = new Map<Plan, Operator>()
    const learners = new Map<Plan, Learner>()
    for (const node of nodes) {
      const context: Context = {
        journal,
        read,
        guard: (operator, input) => new Guard(operator, input, faults?.log, journal),
        learner: (input, f) => {
          const names = [...(known?.get(node)?.names ?? [])]
          learners.set(
            node,
            new Learner(names.length === 0 && guessing.has(node) ? guessColumns(input.columns, f) : names)
          )
          return learners.get(node)!
        }
      }
      const inputs = node.inputs.map((input) => built.get(input)!)
      built.set(node, node.build(inputs, context))
    }
    const last = built.get(this.plan)!
    const result = new Result(last.heading, journal, predecessor?.result.snapshot)
    last.connect(result)
    const operators = [...built.values()]
    return {
      sources: operators.filter((operator) => operator instanceof SourceOperator),
      operators,
      learners,
      result,
      faults
    }
  }
}
