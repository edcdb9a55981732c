/**
 * A running query. Its plan is cut into stages, and nearly every plan fits in one. Within a stage, operators call each
 * other directly; between stages, rows pass as snapshots. So neither the depth of the stack nor the cost of learning a
 * column grows with the length of a plan.
 */
import { SnapshotImpl } from "../structure/snapshot.js"
import { faultHeading } from "./faults.js"
import { addForecast } from "./headings.js"
import type { Journal } from "./journal.js"
import type { Context, Operator, Plan } from "./operator.js"
import { nodesOf, sourcesOf } from "./plans.js"
import { Result } from "./result.js"
import { SourceOperator } from "./source.js"
import { type Setting, Stage } from "./stage.js"

const STEPS_IN_A_STAGE = 64

const loadStages = (plan: Plan, shared: Omit<Setting, "padded" | "producers">): ReadonlyArray<Stage> => {
  const nodes = nodesOf([plan])
  const positions = new Map(nodes.map((node, i) => [node, i]))
  // A source belongs to no stage: each that needs it reads it for itself.
  const steps = nodes.filter((node) => node.inputs.length > 0 || node === plan)
  const lastReaders = new Map(steps.flatMap((step, i) => step.inputs.map((input) => [input, i])))
  const producers = new Map<Plan, Stage>()
  const setting = { ...shared, padded: new Set(nodesOf(nodes.flatMap((node) => node.padded ?? []))), producers }
  const stages: Array<Stage> = []
  for (let start = 0; start < steps.length; start += STEPS_IN_A_STAGE) {
    const end = start + STEPS_IN_A_STAGE
    const own = steps.slice(start, end)
    const needed = [...new Set(own.flatMap((step) => [...step.inputs, step]))]
    needed.sort((a, b) => positions.get(a)! - positions.get(b)!)
    const outputs = own.filter((step) => step === plan || lastReaders.get(step)! >= end)
    const stage = new Stage(needed, outputs, setting)
    for (const output of outputs) producers.set(output, stage)
    stages.push(stage)
  }
  return stages
}

/** The rows that several stages have left out, in one snapshot. */
class GatheredFaults {
  readonly result: Result
  private readonly readers: ReadonlyArray<SourceOperator>

  constructor(stages: ReadonlyArray<Stage>, journal: Journal) {
    this.result = new Result(faultHeading, journal, undefined)
    this.readers = stages.map((stage, i) => {
      const reader = new SourceOperator(
        () => stage.faults!,
        () => faultHeading,
        journal
      )
      reader.connect({
        put: (id, row, rank) => this.result.put(id * stages.length + i, row, [i, rank]),
        remove: (id) => this.result.remove(id * stages.length + i)
      })
      return reader
    })
    journal.unrecorded(() => this.advance())
  }

  advance(): void {
    for (const reader of this.readers) reader.step()
    this.result.finish()
  }
}

/**
 * `advance` brings the result up to date with the sources. If that throws, rolling the journal back leaves every
 * operator as it was.
 */
export class Evaluation {
  private readonly stages: ReadonlyArray<Stage>
  private readonly last: Stage
  private readonly gathered: GatheredFaults | undefined

  constructor(
    private readonly plan: Plan,
    /** Gives a source's present content. */
    private readonly read: Context["read"],
    journal: Journal,
    skipsBadRows: boolean
  ) {
    this.stages = loadStages(plan, { journal, read, skipsBadRows })
    this.last = this.stages.at(-1)!
    this.gathered = skipsBadRows && this.stages.length > 1 ? new GatheredFaults(this.stages, journal) : undefined
    this.forecastColumns()
  }

  get result(): SnapshotImpl {
    return this.last.results[0]!.snapshot
  }

  /** The rows that were left out, if bad rows are skipped. */
  get faults(): SnapshotImpl | undefined {
    return this.gathered?.result.snapshot ?? this.last.faults
  }

  /** How many entries of state the operators hold. */
  get stateSize(): number {
    return this.stages.reduce((sum, stage) => sum + stage.stateSize, this.gathered?.result.stateSize ?? 0)
  }

  /** The operator of each node of the plan, inputs first. */
  get operators(): ReadonlyMap<Plan, Operator> {
    const all = new Map<Plan, Operator>()
    // A later stage has only a reader for a node that an earlier one runs.
    for (const [node, operator] of this.stages.flatMap((stage) => stage.operators))
      if (!all.has(node)) all.set(node, operator)
    return all
  }

  advance(): void {
    const { last, stages } = this
    const { results } = last
    for (let i = 0; i < stages.length; i++) stages[i]!.advance()
    this.gathered?.advance()
    if (last.results !== results) this.forecastColumns()
  }

  /** Lets the queries that read a newly built result guess the columns that it lacks. */
  private forecastColumns(): void {
    const { heading, snapshot } = this.last.results[0]!
    if (heading.lacksColumns !== true) return
    const sources = new Map(sourcesOf(this.plan).map((source) => [source, new SnapshotImpl(this.read(source).layout)]))
    const learnt = new Map(this.stages.flatMap((stage) => [...stage.learnt]))
    addForecast(snapshot.layout, nodesOf([this.plan]), sources, learnt)
  }
}
