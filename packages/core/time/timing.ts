/** Whether an operator over time can go by watermarks. If it cannot, none of its rows becomes final. */
import type { Mark } from "../query/flow.js"
import type { Context, Heading } from "../query/operator.js"
import { show } from "../values/text.js"

export interface Timing {
  /** One for each input, or none. */
  readonly marks: ReadonlyArray<Mark> | undefined
  /** Whether it must emit rows that can still change. */
  readonly isOpen: boolean
}

const remedyFor = ({ flow }: Heading, column: string): string => {
  if (flow === undefined)
    return "Any row of an ordinary table may still change. Make it an event table, or look events up in it with `enrich`"
  if (flow.time === undefined)
    return "These rows have no event time. Give Table.events a `time`, and pass that column on"
  return `Go by the event time, which is ${show(flow.time)} and not ${show(column)}`
}

/** Throws if the operator would keep every event, unless that is allowed. */
export const timingOf = (
  operator: string,
  inputs: ReadonlyArray<readonly [heading: Heading, timeColumn: string]>,
  { events }: Context
): Timing => {
  const marks = inputs.flatMap(([{ flow }, column]) => flow?.marks.get(column) ?? [])
  const untimed = inputs.find(([{ flow }, column]) => flow?.marks.has(column) !== true)
  if (untimed === undefined) return { marks, isOpen: events.needsOpenRows }
  if (inputs.some(([{ flow }]) => flow !== undefined)) events.keepEveryEvent(operator, remedyFor(...untimed))
  return { marks: undefined, isOpen: true }
}
