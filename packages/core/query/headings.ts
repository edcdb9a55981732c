/** What can be told of a query's rows without running it. */
import { QueryError } from "../errors.js"
import type { Layout } from "../structure/layout.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import { Learner, type Learnt } from "./columns.js"
import { Guard } from "./faults.js"
import { Journal } from "./journal.js"
import { type Context, type Heading, noEvents, type Operator, type Plan } from "./operator.js"
import { inputsFirst } from "./plans.js"

/**
 * How to guess the columns of a result that has had no rows to tell them. A guess calls the user's functions, so it is
 * put off until another query needs those columns.
 */
interface Forecast {
  /** The forecasts that `guess` will ask for. */
  readonly inputs: ReadonlyArray<Forecast>
  readonly guess: () => Heading | undefined
}

const forecasts = new WeakMap<Layout, Forecast>()
const guesses = new WeakMap<Forecast, Heading | undefined>()

export const headingOf = ({ layout, order }: SnapshotImpl): Heading => {
  const open = layout.contract.newColumns !== undefined
  return {
    columns: layout.names,
    open,
    lacksColumns: forecasts.has(layout) || (open && layout.names.length === 0),
    key: layout.keyNames,
    indexed: true,
    sorted: order !== undefined
  }
}

/** The same, with the columns that the query behind the snapshot would give if it had rows. */
export const guessedHeadingOf = (snapshot: SnapshotImpl): Heading => {
  const forecast = forecasts.get(snapshot.layout)
  if (forecast === undefined) return headingOf(snapshot)
  // Inputs go first, so that a long chain of derived tables takes no deep recursion.
  for (const next of inputsFirst([forecast], (next) => (guesses.has(next) ? [] : next.inputs))) {
    if (!guesses.has(next)) guesses.set(next, next.guess())
  }
  const { columns, lacksColumns = false } = guesses.get(forecast) ?? headingOf(snapshot)
  return { ...headingOf(snapshot), columns, lacksColumns }
}

/**
 * The headings of some nodes, given inputs first, and what they keep. A node that does not fit its inputs has none, and nor has any that
 * reads it. With `learnt`, the columns that no row has told are guessed; without, no function of the user's is called.
 */
export const outlinesOf = (
  nodes: ReadonlyArray<Plan>,
  read: Context["read"],
  learnt?: ReadonlyMap<Plan, Learnt>,
  headingOfSource: Context["headingOf"] = learnt === undefined ? headingOf : guessedHeadingOf
): ReadonlyMap<Plan, Pick<Operator, "heading" | "keeps">> => {
  const journal = new Journal()
  const guessing = learnt !== undefined
  const built = new Map<Plan, Operator>()
  for (const node of nodes) {
    const inputs = node.inputs.flatMap((input) => built.get(input) ?? [])
    if (inputs.length < node.inputs.length) continue
    const context: Context = {
      journal,
      read,
      events: noEvents,
      headingOf: headingOfSource,
      guard: (operator, input) => new Guard(operator, input, undefined, journal),
      learner: (input, f) => new Learner(input, learnt?.get(node), guessing ? f : undefined, journal)
    }
    try {
      built.set(node, node.build(inputs, context))
    } catch (error) {
      if (!(error instanceof QueryError)) throw error
    }
  }
  return built
}

/** Notes how to guess the columns that a result lacks. `nodes` are those of its plan, with the result's own last. */
export const addForecast = (
  result: Layout,
  nodes: ReadonlyArray<Plan>,
  sources: ReadonlyMap<object, SnapshotImpl>,
  learnt: ReadonlyMap<Plan, Learnt>
): void => {
  forecasts.set(result, {
    inputs: [...sources.values()].flatMap(({ layout }) => forecasts.get(layout) ?? []),
    guess: () => outlinesOf(nodes, (source) => sources.get(source)!, learnt).get(nodes.at(-1)!)?.heading
  })
}
