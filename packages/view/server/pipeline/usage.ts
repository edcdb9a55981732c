/** Where the memory goes: the tables by their rows and entries of state, and the steps of their queries. */
import type { Step } from "../../../core/kernel.js"
import { MOST_STEPS_SHOWN } from "../../limits.js"
import type { LargestSteps, PlanStep, Usage } from "../../pipeline.js"
import type { Listed } from "./tables.js"
import { safe } from "./words.js"

const LARGEST = 5

const byState = (a: { readonly stateSize: number }, b: typeof a): number => b.stateSize - a.stateSize

const shown = ({ keeps, label, stateSize }: Step, depth: number): PlanStep => ({
  label: safe(label),
  depth,
  keeps: keeps === undefined ? null : safe(keeps),
  stateSize
})

/** From the result down. A step that two others read is listed once, and only the inputs of a join or a union are indented. */
const planOf = (steps: ReadonlyArray<Step>): ReadonlyArray<PlanStep> => {
  const depths = new Map<Step, number>()
  const stack = steps.slice(-1).map((step): readonly [Step, number] => [step, 0])
  while (stack.length > 0) {
    const [step, depth] = stack.pop()!
    if (depths.has(step)) continue
    depths.set(step, depth)
    for (const input of step.inputs.toReversed()) stack.push([steps[input]!, depth + Number(step.inputs.length > 1)])
  }
  const ordered = [...depths.keys()]
  const largest = new Set(ordered.toSorted(byState).slice(0, MOST_STEPS_SHOWN))
  return ordered.filter((step) => largest.has(step)).map((step) => shown(step, depths.get(step)!))
}

export const stateSizeOf = ({ steps }: Listed): number => steps.reduce((sum, { stateSize }) => sum + stateSize, 0)

/** Of the tables that hold the most, largest first. */
export const usageOf = (tables: ReadonlyArray<Listed>, most: number): ReadonlyArray<Usage> =>
  tables
    .map((listed) => ({ ...listed, rows: listed.table.published.size, stateSize: stateSizeOf(listed) }))
    .sort((a, b) => b.rows + b.stateSize - (a.rows + a.stateSize))
    .slice(0, most)
    .map(({ kind, named, rows, stateSize, steps }) => ({
      part: "usage",
      ...named,
      kind,
      rows,
      stateSize,
      steps: planOf(steps),
      stepCount: steps.length
    }))

export const largestStepsOf = (tables: ReadonlyArray<Listed>): LargestSteps => ({
  part: "largestSteps",
  steps: tables
    .flatMap(({ named, steps }) => steps.filter(({ stateSize }) => stateSize > 0).map((step) => ({ named, step })))
    .sort((a, b) => byState(a.step, b.step))
    .slice(0, LARGEST)
    .map(({ named, step }) => ({ ...shown(step, 0), table: named }))
})
