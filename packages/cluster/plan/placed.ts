/** Where the rows of a plan are in a cluster. */
import { type NameOf, nodesOf, only, type Plan, showNames } from "../../core/kernel.js"

/** For each value that chose a row's partition, the columns that still have it. Undefined once any is lost. */
export type By = ReadonlyArray<ReadonlyArray<string>> | undefined

export interface Placed {
  readonly plan: Plan
  /** Rows that are everywhere can be worked out by any partition, and by the gatherer. */
  readonly at: "partitions" | "everywhere" | "gatherer"
  readonly by?: By
  /** For partitioned rows with no `by`: the step that lost it, and the columns that it had before. */
  readonly lost?: { readonly step: Plan; readonly by: NonNullable<By> } | undefined
  /** Whether a change may take a row to another partition under the same key. */
  readonly moves?: boolean
}

/** A node over other inputs. */
export const withInputs = (node: Plan, inputs: ReadonlyArray<Plan>): Plan => ({
  ...node,
  inputs,
  padded: (node.padded ?? []).map((input) => inputs[node.inputs.indexOf(input)]!)
})

/** Works something out for a plan from its leaves up, once for each node. */
export const foldPlan = <A>(plan: Plan, f: (node: Plan, inputs: ReadonlyArray<A>) => A): A => {
  const results = new Map<Plan, A>()
  for (const node of nodesOf([plan])) {
    const inputs = node.inputs.map((input) => results.get(input)!)
    results.set(node, f(node, inputs))
  }
  return results.get(plan)!
}

export const whole = (by: NonNullable<By>): By => (by.every(({ length }) => length > 0) ? by : undefined)

export const renamed = (by: By, nameOf: NameOf): By =>
  by && whole(by.map((names) => names.flatMap((name) => nameOf(name) ?? [])))

/** One column for each value. */
export const columnsOf = (by: By): ReadonlyArray<string> => (by ?? []).map(([name]) => name!)

export const byColumns = (columns: ReadonlyArray<string>): By =>
  columns.length === 0 ? undefined : columns.map((column) => [column])

/** Whether the rows that agree in some columns are all in one place. */
export const isTogether = ({ at, by }: Placed, columns: ReadonlyArray<string>): boolean =>
  at !== "partitions" || renamed(by, only(columns)) !== undefined

/** For a refusal. */
export const whereabouts = ({ at, by, lost }: Placed): string => {
  if (at !== "partitions") return at === "gatherer" ? "merged from all partitions" : "in every partition"
  return lost === undefined
    ? `partitioned by ${showNames(columnsOf(by))}`
    : `partitioned by ${showNames(columnsOf(lost.by))} only up to the step \`${lost.step.label}\``
}

/** How a query could keep the columns of `by`, if it has lost them. */
export const adviceOnLoss = ({ lost }: Placed): string | undefined => {
  if (lost === undefined) return undefined
  const [kind, names] = [lost.step.routing?.kind, showNames(columnsOf(lost.by))]
  if (kind === "union") return `Partition both sides of the union by ${names}`
  if (kind === "join") return `Give ${names} the same name on both sides of that join, and leave out its \`prefix\``
  return (
    `Pass ${names} on unchanged. \`select\` and \`flatMap\` may change any column, so put them later, ` +
    "or use `withColumns`, `pick` and `rename`"
  )
}
