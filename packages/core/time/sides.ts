/** What the two joins over time share: their options, and each side's rows by key and time. */
import { QueryError } from "../errors.js"
import { Closure } from "../events/windows.js"
import type { Flow } from "../query/flow.js"
import type { How, JoinOptions } from "../query/joinRows.js"
import { type Line, type Lines, plainLines } from "../query/lines.js"
import { type Context, joinTokenReader, type Operator, requireColumns } from "../query/operator.js"
import { identityOf } from "../structure/rank.js"
import type { Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { show } from "../values/text.js"
import { timeReader } from "../query/times.js"
import { Item, type Serials, TimedInput } from "./input.js"
import { type Timing, timingOf } from "./timing.js"

export interface TimeJoinOptions extends JoinOptions {
  readonly time: ReadonlyArray<readonly [left: string, right: string]>
}

/** The time of a row that has none. Such a row meets nothing. */
const NEVER = -Infinity

export class Side<Own = unknown> {
  readonly input: TimedInput<Own>
  private readonly lines: Lines<Line<Item<Own>>>
  private readonly tokenOf: (row: Fields) => Token

  constructor(
    operator: string,
    upstream: Operator,
    position: 0 | 1,
    { on, time }: TimeJoinOptions,
    { isOpen, marks }: Timing,
    context: Context,
    serials: Serials
  ) {
    const [columns, column] = [on.map((pair) => pair[position]), time[0]![position]]
    requireColumns(operator, upstream.heading, [...columns, column])
    const timeIn = timeReader(column)
    this.tokenOf = joinTokenReader(columns)
    this.lines = plainLines(context.journal)
    this.input = new TimedInput(
      upstream,
      {
        operator,
        isOpen,
        mark: marks?.[position],
        itemOf: (row, rank) => new Item(row, rank, timeIn(row) ?? NEVER, identityOf(rank))
      },
      context,
      serials
    )
  }

  get size(): number {
    return this.input.size + this.lines.size
  }

  /** The rows of another side that have the key of one of this side's. */
  partnersOf(item: Item<Own>, other: Side<Own>): Line<Item<Own>> | undefined {
    return item.time === NEVER ? undefined : other.lines.find(item.line?.token ?? this.tokenOf(item.row))
  }

  /** Lets the other side find a row, unless it has no key or no time. */
  enter(item: Item<Own>): void {
    const token = item.time === NEVER ? null : this.tokenOf(item.row)
    if (token === null) return
    item.line = this.lines.of(token, item.row)
    item.line.add(item)
  }

  leave(item: Item<Own>): void {
    if (item.line === undefined) return
    item.line.delete(item)
    this.lines.dropIfSpent(item.line)
  }

  /** Lets a final row go. */
  release(item: Item<Own>): void {
    this.leave(item)
    this.input.release(item)
  }
}

export const labelOf = (operator: string, { how, on, time }: TimeJoinOptions): string => {
  const keys = on.length === 0 ? "" : ` on ${on.map(([a, b]) => `${show(a)} = ${show(b)}`).join(" and ")}`
  return `${how} ${operator}${keys} by ${time.map(([a, b]) => `${show(a)} and ${show(b)}`).join(", ")}`
}

/** Checks the options, and makes the two sides. */
export const sidesOf = <Own>(
  operator: string,
  kinds: ReadonlyArray<How>,
  inputs: ReadonlyArray<Operator>,
  options: TimeJoinOptions,
  context: Context
): Timing & { readonly left: Side<Own>; readonly right: Side<Own> } => {
  const { how, time } = options
  const refusal = (reason: string): QueryError => new QueryError({ operator, reason })
  if (time.length !== 1) throw refusal('`time` names one column on each side. Write { leftColumn: "rightColumn" }')
  if (!kinds.includes(how)) throw refusal(`\`how\` is one of ${kinds.join(", ")}, not ${show(how)}`)
  const timed = inputs.map(({ heading }, i) => [heading, time[0]![i]!] as const)
  for (const [heading, column] of timed) requireColumns(operator, heading, [column])
  const timing = timingOf(operator, timed, context)
  const serials = { last: 0 }
  const sideAt = (position: 0 | 1): Side<Own> =>
    new Side(operator, inputs[position]!, position, options, timing, context, serials)
  return { ...timing, left: sideAt(0), right: sideAt(1) }
}

/** The result's watermarks, which are those of the left side. A row can meet one that is up to `reach` earlier. */
export const closureOf = (left: Flow, { how, time }: TimeJoinOptions, { marks }: Timing, reach: number): Closure => {
  const column = time[0]![0]
  return new Closure(left, column, (name) => how !== "full" || name === column, marks![1], reach)
}
