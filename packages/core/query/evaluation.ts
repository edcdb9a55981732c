import type { Store } from "../store/store.js"
import type { Journal } from "./journal.js"
import type { Operator, Plan } from "./operator.js"
import { Result } from "./result.js"
import { SourceOperator } from "./source.js"

/** A plan's nodes, each once, inputs first. */
export const nodesOf = (plan: Plan): ReadonlyArray<Plan> => {
  const nodes = new Set<Plan>()
  const visit = (node: Plan): void => {
    if (nodes.has(node)) return
    node.inputs.forEach(visit)
    nodes.add(node)
  }
  visit(plan)
  return [...nodes]
}

export const sourcesOf = (plan: Plan): ReadonlyArray<object> => [
  ...new Set(nodesOf(plan).flatMap((node) => node.source ?? []))
]

interface Graph {
  readonly sources: ReadonlyArray<SourceOperator>
  readonly operators: ReadonlyArray<Operator>
  readonly result: Result
}

const pass = ({ operators, result }: Graph): void => {
  for (const operator of operators) operator.step()
  result.finish()
}

/**
 * A running query. `advance` brings its result up to date with its sources. If that throws, rolling the journal back
 * leaves every operator as it was.
 */
export class Evaluation {
  private graph: Graph

  constructor(
    private readonly plan: Plan,
    /** Gives a source's present content. */
    private readonly read: (source: object) => Store,
    private readonly journal: Journal
  ) {
    this.graph = this.load(undefined)
  }

  get result(): Store {
    return this.graph.result.store
  }

  /** How many entries of state the operators hold. */
  get held(): number {
    return this.graph.operators.reduce((sum, operator) => sum + operator.held, this.graph.result.held)
  }

  advance(): void {
    if (!this.graph.sources.some((source) => source.headingChanged)) return pass(this.graph)
    this.journal.record(this, this.graph, undefined)
    this.graph = this.load(this.result)
  }

  undo(graph: Graph): void {
    this.graph = graph
  }

  private load(predecessor: Store | undefined): Graph {
    const { journal } = this
    const built = new Map<Plan, Operator>()
    for (const node of nodesOf(this.plan)) {
      const inputs = node.inputs.map((input) => built.get(input)!)
      built.set(node, node.build(inputs, { journal, read: this.read }))
    }
    const last = built.get(this.plan)!
    const operators = [...built.values()]
    const sources = operators.filter((operator) => operator instanceof SourceOperator)
    const graph = { sources, operators, result: new Result(last.heading, journal, predecessor) }
    last.connect(graph.result)
    journal.unrecorded(() => pass(graph))
    return graph
  }
}
