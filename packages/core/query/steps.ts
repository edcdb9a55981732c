/** A running query, step by step, for those who look inside it. */
import type { Flow } from "./flow.js"
import type { Operator, Pending, Plan } from "./operator.js"

export interface Running {
  readonly operators: ReadonlyMap<Plan, Operator>
  readonly stateSize: number
}

export interface Step {
  readonly label: string
  /** Positions among the steps. */
  readonly inputs: ReadonlyArray<number>
  readonly stateSize: number
  /** What it keeps of events, in words, if it keeps any. */
  readonly keeps?: string | undefined
  readonly source?: object | undefined
  /** Whether it only looks rows up in its second input, and so does not wait for that. */
  readonly looksUp?: boolean | undefined
  readonly flow: Flow | undefined
  readonly pending?: Pending | undefined
}

/** Inputs first. The last is the result, which has all the state that is no operator's. */
export const stepsOf = ({ operators, stateSize: total }: Running): ReadonlyArray<Step> => {
  const positions = new Map(Array.from(operators.keys(), (node, i) => [node, i]))
  const steps = Array.from(operators, ([{ inputs, label, looksUp, source }, operator]): Step => {
    const { heading, keeps, pending, stateSize } = operator
    const readsEvents = inputs.some((input) => operators.get(input)!.heading.flow !== undefined)
    return {
      label,
      inputs: inputs.map((input) => positions.get(input)!),
      stateSize,
      keeps: readsEvents && keeps !== "nothing" ? keeps : undefined,
      source,
      looksUp,
      flow: heading.flow,
      pending
    }
  })
  const stateSize = steps.reduce((rest, step) => rest - step.stateSize, total)
  return [...steps, { label: "result", inputs: [steps.length - 1], stateSize, flow: steps.at(-1)!.flow }]
}
