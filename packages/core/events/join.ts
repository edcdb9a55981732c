/** `join` over events. On a window's bound it holds the rows of open windows, and otherwise every row. */
import type { Flow } from "../query/flow.js"
import * as joining from "../query/join.js"
import type { JoinOptions } from "../query/joinRows.js"
import type { Context, Operator, Plan } from "../query/operator.js"
import { Enclosure, holding } from "./enclosure.js"
import { matchEvents } from "./matching.js"
import { closes, Closure } from "./windows.js"

type Build = (inputs: ReadonlyArray<Operator>) => Operator

const REMEDY =
  "Join on `windowStart` too, after a `window` on each side; or look events up in an ordinary table with `enrich`"

const inWindows = (
  inputs: ReadonlyArray<Operator>,
  columns: readonly [string, string],
  { how, on, prefix }: JoinOptions,
  build: Build,
  context: Context
): Operator => {
  const [left, right] = inputs.map(({ heading }) => heading.flow) as [Flow, Flow]
  // In a full join, a right row that stands alone has only those left columns that are joined to their namesakes.
  const passes = (name: string): boolean =>
    how !== "full" || (prefix === "" && on.some(([a, b]) => a === name && b === name))
  const closure = new Closure(
    left,
    columns[0],
    (name) => passes(name) && (how !== "full" || name === columns[0]),
    right.marks.get(columns[1])
  )
  const { gap, marks } = closure
  const held = inputs.map((input, side) => {
    const column = columns[side]!
    return holding(input, { per: [column], most: Infinity, closing: { column, gap } }, context)
  })
  const flow: Flow = {
    isFinal: false,
    perEvent: left.perEvent || (right.perEvent && how !== "semi" && how !== "anti"),
    time: [left.time, columns[0]].find((name) => name !== undefined && marks.has(name)),
    marks,
    runOf: undefined
  }
  const closing = { closure, flow, columns: [columns[0], prefix + columns[1]] as const }
  return new Enclosure(build(held), held, closing, "the rows of open windows", context)
}

export const join = (leftPlan: Plan, rightPlan: Plan, options: JoinOptions): Plan => {
  const plan = joining.join(leftPlan, rightPlan, options)
  return {
    ...plan,
    build: (inputs, context) => {
      const build: Build = (sides) => plan.build(sides, context)
      const [left, right] = inputs.map(({ heading }) => heading.flow)
      if (left === undefined && right === undefined) return build(inputs)
      const bounds = options.on.find(([a, b]) => closes(left, a) && closes(right, b))
      if (bounds !== undefined) return inWindows(inputs, bounds, options, build, context)
      context.events.keepEveryEvent("join", REMEDY)
      if (options.how === "inner" && left?.isFinal && right?.isFinal)
        return matchEvents(inputs, options, build, context)
      const held = inputs.map((input) => holding(input, { per: [], most: Infinity, closing: undefined }, context))
      return new Enclosure(build(held), held, undefined, "every event", context)
    }
  }
}
