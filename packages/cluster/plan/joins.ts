/** Where a join runs. No rows are sent for one, so those that match must be in one place already. */
import type { Plan, Routing } from "../../core/kernel.js"
import { adviceOnLoss, type By, columnsOf, type Placed, renamed, whereabouts, whole, withInputs } from "./placed.js"
import type { Share } from "./shares.js"

type Join = Extract<Routing, { readonly kind: "join" }>
type On = Join["options"]["on"]

/** The columns of the other side that are joined to each of those by which a side is partitioned. */
const partnersOf = ({ by }: Placed, side: 0 | 1, on: On): By =>
  by && whole(by.map((names) => on.filter((pair) => names.includes(pair[side])).map((pair) => pair[1 - side]!)))

const areAlike = (left: Placed, right: Placed, on: On): boolean => {
  const partners = partnersOf(left, 0, on)
  return (
    partners !== undefined &&
    partners.length === right.by?.length &&
    partners.every((names, i) => names.some((name) => right.by![i]!.includes(name)))
  )
}

const adviceOn = (left: Placed, right: Placed, { options: { how, on } }: Join): string => {
  if (right.at === "gatherer") return "Make the two sides outputs of their own, and join their mirrors"
  if (left.at === "gatherer")
    return "Leave `by` out of a small right input; or make the two sides outputs of their own, and join their mirrors"
  const together =
    on.length === 0
      ? "Join on the columns of `by` too"
      : "Give each input a `by` of the columns that are joined, in the same order"
  const first = adviceOnLoss(left) ?? adviceOnLoss(right) ?? together
  return how === "full" ? first : `${first}. Or leave \`by\` out of a small right input, so that every partition has it`
}

/** For sides that are partitioned alike. Where a side is missing its cells are empty, but for those that the sides share. */
const byAfter = (left: Placed, right: Placed, { how, on, prefix }: Join["options"]): By => {
  const isShared = (name: string): boolean => prefix === "" && on.some(([a, b]) => a === name && b === name)
  return whole(
    left.by!.map((names, i) => {
      if (how === "full") return names.filter(isShared)
      return how === "inner" ? [...names, ...right.by![i]!.map((name) => prefix + name)] : names
    })
  )
}

/** It throws, with advice, if matching rows may lie apart. */
export const placeJoin = (node: Plan, left: Placed, right: Placed, join: Join, share: Share): Placed => {
  const { operator, options } = join
  const { how, on, prefix } = options
  const plan = withInputs(node, [left.plan, right.plan])
  if (left.at !== "partitions" && right.at !== "partitions")
    return { plan, at: left.at === "everywhere" ? right.at : left.at }
  if (right.at === "everywhere") {
    if (how !== "full") return { plan, at: "partitions", by: left.by }
    const partners = partnersOf(left, 0, on)
    if (partners !== undefined) return placeJoin(node, left, share(right, columnsOf(partners)), join, share)
  }
  if (left.at === "everywhere") {
    if (how === "inner" && (operator === "join" || operator === "joinWithin"))
      return { plan, at: "partitions", by: renamed(right.by, (name) => prefix + name), moves: true }
    const partners = partnersOf(right, 1, on)
    if (partners !== undefined)
      return { ...placeJoin(node, share(left, columnsOf(partners)), right, join, share), moves: true }
  }
  if (areAlike(left, right, on)) return { plan, at: "partitions", by: byAfter(left, right, options) }
  throw new Error(
    `\`${operator}\` needs matching rows in one partition, but its left side is ${whereabouts(left)}, ` +
      `and its right side is ${whereabouts(right)}. ${adviceOn(left, right, join)}`
  )
}
