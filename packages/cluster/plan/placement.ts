/** Splits a query into the parts that each partition runs, and the rest, which the gatherer runs over their rows. */
import {
  distinct,
  finalRows,
  type Heading,
  limit,
  type NameOf,
  nodesOf,
  only,
  type Plan,
  type Routing,
  show,
  showNames,
  where,
  withOpenRows
} from "../../core/kernel.js"
import { partitioner } from "./hash.js"
import { Input } from "./inputs.js"
import { firstStep, secondStep } from "./twoSteps.js"

/** Rows that all partitions send to the gatherer. It is the source of a leaf in the gatherer's plan. */
export class Exchange {
  constructor(
    readonly plan: Plan,
    readonly heading: Heading
  ) {}
}

/** For each value that chose a row's partition, the columns that still have it. Undefined once any is lost. */
export type By = ReadonlyArray<ReadonlyArray<string>> | undefined

export interface Placed {
  readonly plan: Plan
  /** Where its rows are. Those that are everywhere can be worked out by any partition, and by the gatherer. */
  readonly at: "partitions" | "everywhere" | "gatherer"
  readonly by?: By
}

export interface Setting {
  readonly partition: number
  readonly partitions: number
  readonly headingOf: (plan: Plan) => Heading
  /** The leaf that reads an exchange. */
  readonly gathered: (exchange: Exchange) => Plan
}

type Of<Kind> = Extract<Routing, { readonly kind: Kind }>

/** A node over other inputs. */
export const withInputs = (node: Plan, inputs: ReadonlyArray<Plan>): Plan => ({
  ...node,
  inputs,
  padded: (node.padded ?? []).map((input) => inputs[node.inputs.indexOf(input)]!)
})

const whole = (by: ReadonlyArray<ReadonlyArray<string>>): By => (by.every(({ length }) => length > 0) ? by : undefined)

const renamed = (by: By, nameOf: NameOf): By =>
  by && whole(by.map((names) => names.flatMap((name) => nameOf(name) ?? [])))

/** Whether the rows that agree in some columns are all in one place. */
const isTogether = ({ at, by }: Placed, columns: ReadonlyArray<string>): boolean =>
  at !== "partitions" || renamed(by, only(columns)) !== undefined

const whereabouts = ({ at, by }: Placed): string => {
  if (at !== "partitions") return at === "gatherer" ? "merged from all partitions" : "in every partition"
  return by === undefined
    ? "partitioned by a column that an earlier step has dropped or may have changed, as `select` and `flatMap` may"
    : `partitioned by ${showNames(by.map(([name]) => name!))}`
}

class Splitter {
  private readonly open: ReadonlySet<Plan>

  constructor(
    private readonly nodes: ReadonlyArray<Plan>,
    private readonly setting: Setting
  ) {
    this.open = withOpenRows(nodes)
  }

  split(): Placed {
    const placed = new Map<Plan, Placed>()
    for (const node of this.nodes)
      placed.set(
        node,
        this.place(
          node,
          node.inputs.map((input) => placed.get(input)!)
        )
      )
    return placed.get(this.nodes.at(-1)!)!
  }

  private place(node: Plan, inputs: ReadonlyArray<Placed>): Placed {
    const { routing, source } = node
    const [input, other] = inputs as [Placed, Placed]
    const inPlace = (nameOf: NameOf): Placed => ({
      ...input,
      plan: withInputs(node, [input.plan]),
      by: renamed(input.by, nameOf)
    })
    switch (routing?.kind) {
      case undefined:
        return source instanceof Input && source.by.length > 0
          ? { plan: node, at: "partitions", by: source.by.map((column) => [column]) }
          : { plan: node, at: "everywhere" }
      case "row by row":
        return inPlace(routing.nameOf)
      case "keyed":
        if (isTogether(input, routing.per)) return inPlace(routing.nameOf)
        throw new Error(
          `${routing.operator} needs all the rows of a key in one partition, but its key is ${showNames(routing.per)}, and the rows are ` +
            `${whereabouts(input)}. Add that column to its key, or give the input a \`by\` from its key`
        )
      case "group":
        return isTogether(input, routing.by) ? inPlace(only(routing.by)) : this.group(node, input, routing)
      case "distinct":
        return input.at !== "partitions" || input.by !== undefined
          ? inPlace((name) => name)
          : this.again(node, distinct(input.plan))
      case "limit":
        return isTogether(input, routing.per)
          ? inPlace((name) => name)
          : this.again(node, limit(input.plan, routing.end, 0, routing.per))
      case "union":
        return this.union(node, input, other)
      case "join":
        return this.join(node, input, other, routing)
    }
  }

  /** The rows of a plan in all partitions, for the gatherer's share of a node. */
  private gather(node: Plan, plan: Plan): Plan {
    const { gathered, headingOf } = this.setting
    const { flow } = headingOf(plan)
    const sent = flow === undefined || flow.isFinal || this.open.has(node) ? plan : finalRows(plan)
    return gathered(new Exchange(sent, headingOf(sent)))
  }

  /** For a node that gives the same over what its like has let through in each partition. */
  private again(node: Plan, first: Plan): Placed {
    return { plan: withInputs(node, [this.gather(node, first)]), at: "gatherer" }
  }

  private group(node: Plan, input: Placed, { aggregates, by }: Of<"group">): Placed {
    const named = Object.entries(aggregates)
    const [name] = named.find(([, { twoSteps }]) => twoSteps === undefined) ?? []
    if (name === undefined)
      return { plan: secondStep(this.gather(node, firstStep(input.plan, by, named)), by, named), at: "gatherer" }
    throw new Error(
      `The aggregate ${show(name)} cannot be merged from partitions, and the rows are ${whereabouts(input)}. Group by that column too. ` +
        "Or, if the order of rows does not matter to it, give it `merge`, with `remove` or `commutative: true`"
    )
  }

  /** Rows that are everywhere, as if they had been partitioned by some columns. */
  private share({ plan }: Placed, columns: ReadonlyArray<string>): Placed {
    const { partition, partitions } = this.setting
    const partitionOf = partitioner(columns, partitions)
    const own = { ...where(plan, (row) => partitionOf(row) === partition), label: "this partition's share" }
    return { plan: own, at: "partitions", by: columns.length === 0 ? undefined : columns.map((column) => [column]) }
  }

  private union(node: Plan, left: Placed, right: Placed): Placed {
    const sides = [left, right]
    const united = (planOf: (side: Placed) => Plan): Plan => withInputs(node, sides.map(planOf))
    if (sides.some(({ at }) => at === "gatherer"))
      return { plan: united(({ at, plan }) => (at === "partitions" ? this.gather(node, plan) : plan)), at: "gatherer" }
    if (sides.every(({ at }) => at === "everywhere")) return { plan: united(({ plan }) => plan), at: "everywhere" }
    const { by } = left.at === "partitions" ? left : right
    const shared = (side: Placed): Placed =>
      side.at === "partitions" ? side : this.share(side, by?.map(([name]) => name!) ?? [])
    const [a, b] = sides.map(shared) as [Placed, Placed]
    const alike =
      a.by?.length === b.by?.length
        ? a.by?.map((names, i) => names.filter((name) => b.by![i]!.includes(name)))
        : undefined
    return { plan: withInputs(node, [a.plan, b.plan]), at: "partitions", by: alike && whole(alike) }
  }

  private join(node: Plan, left: Placed, right: Placed, routing: Of<"join">): Placed {
    const { operator, options } = routing
    const { how, on, prefix } = options
    const plan = withInputs(node, [left.plan, right.plan])
    if (left.at !== "partitions" && right.at !== "partitions")
      return { plan, at: left.at === "everywhere" ? right.at : left.at }
    const ofRight = renamed(right.by, (name) => prefix + name)
    if (right.at === "everywhere" && how !== "full") return { plan, at: "partitions", by: left.by }
    if (left.at === "everywhere" && how === "inner" && (operator === "join" || operator === "joinWithin"))
      return { plan, at: "partitions", by: ofRight }

    /** The columns of the other side that are joined to each of those by which a side is partitioned. */
    const partnersOf = ({ by }: Placed, side: 0 | 1): By =>
      by && whole(by.map((names) => on.filter((pair) => names.includes(pair[side])).map((pair) => pair[1 - side]!)))
    const [toRight, toLeft] = [partnersOf(left, 0), partnersOf(right, 1)]
    const firsts = (by: NonNullable<By>): ReadonlyArray<string> => by.map(([name]) => name!)
    if (right.at === "everywhere" && toRight) return this.join(node, left, this.share(right, firsts(toRight)), routing)
    if (left.at === "everywhere" && toLeft) return this.join(node, this.share(left, firsts(toLeft)), right, routing)
    const isAlike =
      toRight !== undefined &&
      toRight.length === right.by?.length &&
      toRight.every((names, i) => names.some((name) => right.by![i]!.includes(name)))
    if (!isAlike) throw new Error(this.misfit(operator, left, right))
    // Where a side is missing its cells are empty, but for those that the sides share.
    const isShared = (name: string): boolean => prefix === "" && on.some(([a, b]) => a === name && b === name)
    const by = left.by!.map((names, i) =>
      how === "full" ? names.filter(isShared) : how === "inner" ? [...names, ...ofRight![i]!] : names
    )
    return { plan, at: "partitions", by: whole(by) }
  }

  private misfit(operator: string, left: Placed, right: Placed): string {
    const advice = [left, right].some(({ at }) => at === "gatherer")
      ? "Make the two sides outputs of their own, and join their mirrors"
      : "Give both inputs a `by` of the columns that are joined; or leave `by` out of a small right side, which is not for a full join"
    return (
      `${operator} needs matching rows in one partition, but its left side is ${whereabouts(left)}, ` +
      `and its right side is ${whereabouts(right)}. ${advice}`
    )
  }
}

/** It throws, with advice, for a query that cannot be split. */
export const split = (plan: Plan, setting: Setting): Placed => new Splitter(nodesOf([plan]), setting).split()
