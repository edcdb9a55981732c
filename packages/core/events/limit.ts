/** `limit` over events. Of the final rows, it holds only those that are among the first so far. */
import * as limiting from "../query/limit.js"
import type { Plan } from "../query/operator.js"
import { Enclosure, holding } from "./enclosure.js"
import { closingColumn, Closure } from "./windows.js"

export const limit = (input: Plan, count: number, offset: number, per: ReadonlyArray<string>): Plan => {
  const plan = limiting.limit(input, count, offset, per)
  return {
    ...plan,
    build: (inputs, context) => {
      const from = inputs[0]!.heading.flow
      if (from === undefined) return plan.build(inputs, context)
      const column = closingColumn(from, per)
      const closure = column === undefined ? undefined : new Closure(from, column, () => true)
      const most = offset + count
      if (most === Infinity && closure === undefined) context.events.keepEveryEvent("limit", "Give it a finite count")
      const held = holding(
        inputs[0]!,
        { per, most, closing: closure && { column: column!, gap: closure.gap } },
        context
      )
      const closing = closure && {
        closure,
        columns: [column!] as const,
        flow: closure.flowOf(most === Infinity)
      }
      const groups = closure ? " of each open window" : per.length > 0 ? " of each group, for ever" : ""
      const all = closure ? "the rows of open windows" : "every event"
      const keeps = most === Infinity ? all : `the first ${most} rows${groups}`
      return new Enclosure(plan.build([held], context), [held], closing, keeps, context)
    }
  }
}
