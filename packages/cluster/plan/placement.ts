/** Splits a query into the parts that each partition runs, and the rest, which the gatherer runs over their rows. */
import {
  distinct,
  finalRows,
  type Heading,
  lastCommitted,
  limit,
  type NameOf,
  nodesOf,
  only,
  Operator,
  outlinesOf,
  type Plan,
  type Routing,
  show,
  showNames,
  sourcesOf,
  withOpenRows
} from "../../core/kernel.js"
import { Input } from "./inputs.js"
import { placeJoin } from "./joins.js"
import {
  adviceOnLoss,
  byColumns,
  columnsOf,
  foldPlan,
  isTogether,
  type Placed,
  renamed,
  whereabouts,
  whole,
  withInputs
} from "./placed.js"
import { sending } from "./sending.js"
import { type Share, shareIn } from "./shares.js"
import { firstStep, secondStep } from "./twoSteps.js"

export const headingOf = (plan: Plan): Heading =>
  outlinesOf(nodesOf([plan]), lastCommitted, new Map()).get(plan)!.heading

/** Rows that all partitions send to the gatherer. It is the source of a leaf in the gatherer's plan. */
export class Exchange {
  /** Its watermarks are those of the leaf, so they learn which of them the gatherer's operators rely on. */
  readonly heading: Heading

  constructor(
    private readonly rows: Plan,
    /** The same, as a user would think of it. */
    readonly shown: Plan
  ) {
    this.heading = headingOf(rows)
  }

  /** What each partition runs. */
  get plan(): Plan {
    const marks = [...(this.heading.flow?.marks ?? [])]
    const relied = marks.flatMap(([column, { isRelied }]) => (isRelied ? [column] : []))
    return sending(this.rows, relied)
  }
}

export const exchangesOf = ({ plan }: Placed): ReadonlyArray<Exchange> =>
  sourcesOf(plan).filter((source) => source instanceof Exchange)

class Outline extends Operator {}

/** It only describes its rows. The gatherer puts another in its place. */
const leafOf = (exchange: Exchange): Plan => ({
  label: "from all partitions",
  inputs: [],
  routing: undefined,
  source: exchange,
  build: () => new Outline(exchange.heading)
})

type Of<Kind> = Extract<Routing, { readonly kind: Kind }>

const keyedMisfit = (input: Placed, { operator, per }: Of<"keyed">): string => {
  const rows = per.length === 0 ? "all its rows" : `the rows of each ${showNames(per)}`
  const missing = showNames(columnsOf(input.by?.filter((names) => !names.some((name) => per.includes(name)))))
  const added = `Add ${missing} to its ${operator === "dedupe" ? "columns" : "`per`"}`
  const advice = adviceOnLoss(input) ?? (per.length === 0 ? added : `${added}, or partition by ${showNames(per)}`)
  return (
    `\`${operator}\` needs ${rows} in one partition, but they are ${whereabouts(input)}. ${advice}. ` +
    "Over a small input it can also run in the gatherer alone: leave out `by`"
  )
}

const groupMisfit = (input: Placed, name: string): string =>
  `The aggregate ${show(name)} cannot be merged from partitions, and the rows are ${whereabouts(input)}. ` +
  "If the order of rows does not matter to it, give it `merge`, with `remove` or `commutative: true`. " +
  `Otherwise group by ${showNames(columnsOf(input.lost?.by ?? input.by))} too` +
  (input.lost === undefined ? "" : `. ${adviceOnLoss(input)}`)

class Splitter {
  private readonly open: ReadonlySet<Plan>

  constructor(
    private readonly plan: Plan,
    private readonly share: Share
  ) {
    this.open = withOpenRows(nodesOf([plan]))
  }

  split(): Placed {
    return foldPlan<Placed>(this.plan, (node, inputs) => {
      const { at, by, moves, plan } = this.place(node, inputs)
      const placed = { at, by, plan, moves: moves === true || inputs.some((input) => input.moves) }
      if (at !== "partitions" || by !== undefined) return placed
      const from = inputs.find((input) => input.at === "partitions" && input.lost) ?? inputs.find((input) => input.by)!
      return { ...placed, lost: from.lost ?? { step: node, by: from.by! } }
    })
  }

  private place(node: Plan, inputs: ReadonlyArray<Placed>): Placed {
    const { routing, source } = node
    const [input, other] = inputs as [Placed, Placed]
    const inPlace = (nameOf: NameOf = (name) => name): Placed => ({
      plan: withInputs(node, [input.plan]),
      at: input.at,
      by: renamed(input.by, nameOf)
    })
    switch (routing?.kind) {
      case undefined: {
        const by = source instanceof Input ? byColumns(source.by) : undefined
        return { plan: node, at: by === undefined ? "everywhere" : "partitions", by }
      }
      case "row by row":
        return inPlace(routing.nameOf)
      case "keyed":
        if (isTogether(input, routing.per)) return inPlace(routing.nameOf)
        throw new Error(keyedMisfit(input, routing))
      case "group":
        return isTogether(input, routing.by) ? inPlace(only(routing.by)) : this.group(node, input, routing)
      case "distinct":
        return input.lost === undefined ? inPlace() : this.again(node, distinct(input.plan))
      case "limit":
        return isTogether(input, routing.per)
          ? inPlace()
          : this.again(node, limit(input.plan, routing.end, 0, routing.per))
      case "union":
        return this.union(node, input, other)
      case "join":
        return placeJoin(node, input, other, routing, this.share)
    }
  }

  /** The rows of a plan in all partitions, for the gatherer's share of a node. */
  private gather(node: Plan, plan: Plan, shown = plan): Plan {
    const { flow } = headingOf(plan)
    const sendsAll = flow === undefined || flow.isFinal || this.open.has(node)
    return leafOf(sendsAll ? new Exchange(plan, shown) : new Exchange(finalRows(plan), finalRows(shown)))
  }

  /** For a node that gives the same over what its like has let through in each partition. */
  private again(node: Plan, first: Plan): Placed {
    return { plan: withInputs(node, [this.gather(node, first)]), at: "gatherer" }
  }

  private group(node: Plan, input: Placed, { aggregates, by }: Of<"group">): Placed {
    const named = Object.entries(aggregates)
    const unmergeable = named.find(([, { twoSteps }]) => twoSteps === undefined)
    if (unmergeable !== undefined) throw new Error(groupMisfit(input, unmergeable[0]))
    const shown = { ...withInputs(node, [input.plan]), label: `partial ${node.label}` }
    const merged = secondStep(this.gather(node, firstStep(input.plan, by, named), shown), by, named)
    return { plan: { ...merged, label: `merged ${node.label}` }, at: "gatherer" }
  }

  private union(node: Plan, left: Placed, right: Placed): Placed {
    const sides = [left, right]
    if (sides.some(({ at }) => at === "gatherer")) {
      const plans = sides.map(({ at, plan }) => (at === "partitions" ? this.gather(node, plan) : plan))
      return { plan: withInputs(node, plans), at: "gatherer" }
    }
    const partitioned = sides.find(({ at }) => at === "partitions")
    if (partitioned === undefined) return { plan: withInputs(node, [left.plan, right.plan]), at: "everywhere" }
    const columns = columnsOf(partitioned.by)
    const [a, b] = sides.map((side) => (side.at === "partitions" ? side : this.share(side, columns))) as [
      Placed,
      Placed
    ]
    const alike =
      a.by?.length === b.by?.length
        ? a.by?.map((names, i) => names.filter((name) => b.by![i]!.includes(name)))
        : undefined
    return { plan: withInputs(node, [a.plan, b.plan]), at: "partitions", by: alike && whole(alike) }
  }
}

/** A query as one member has it. It throws, with advice, for one that cannot be split. */
export const split = (plan: Plan, partition: number, partitions: number): Placed => {
  const placed = new Splitter(plan, shareIn(partition, partitions)).split()
  // Describing the gatherer's operators tells each exchange which watermarks they rely on.
  if (placed.at === "gatherer") headingOf(placed.plan)
  return placed
}
