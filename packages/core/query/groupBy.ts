/**
 * `groupBy` and `aggregate`. A changed row takes its old values out of one group's accumulators and puts its new ones
 * into another's; each group that was touched then emits one row, whose identity is the group's columns.
 * State: the values that each row added, and each group's accumulators. Cost: constant for each changed row.
 */
import * as BigDecimal from "effect/BigDecimal"
import { QueryError } from "../errors.js"
import type { Rank } from "../store/rank.js"
import { type Shape, shapeOf, valueList } from "../store/shape.js"
import { cellOf, type Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import type { Accumulator, Aggregator } from "./accumulators.js"
import type { Journal } from "./journal.js"
import {
  type Heading,
  Operator,
  type Plan,
  type Receiver,
  requireColumns,
  rowFailure,
  tokenIn,
  unary
} from "./operator.js"
import { Blocks, ById, ByKey } from "./state.js"

class Group {
  size = 0
  touched = false

  constructor(
    readonly id: number,
    readonly token: Token,
    readonly key: ReadonlyArray<unknown>,
    readonly accumulators: ReadonlyArray<Accumulator>
  ) {}
}

/** One spelling for values that are equal, so that a group's name does not depend on which row came first. */
const canonical = (value: unknown): unknown =>
  value === 0 ? 0 : BigDecimal.isBigDecimal(value) ? BigDecimal.normalize(value) : value

class GroupBy extends Operator implements Receiver {
  /** Each row's group, and what it added to each accumulator. */
  private readonly members: ById<Group>
  private readonly added: ReadonlyArray<ById<unknown>>
  private readonly groups: ByKey<Token, Group>
  private readonly shape: Shape
  private readonly values: Array<unknown>
  private touched: Array<Group> = []
  private lastId = 0
  /** Without columns to group by there is one group, which has a row even when it is empty. */
  private readonly total: Group | undefined

  constructor(
    private readonly name: string,
    private readonly input: Heading,
    private readonly by: ReadonlyArray<string>,
    names: ReadonlyArray<string>,
    private readonly aggregators: ReadonlyArray<Aggregator>,
    private readonly journal: Journal
  ) {
    const columns = [...by, ...names]
    super({ columns, open: false, key: by, indexed: false })
    const blocks = new Blocks(1 + aggregators.length)
    this.members = new ById(journal, blocks)
    this.added = aggregators.map((_, i) => new ById(journal, blocks, 1 + i))
    this.groups = new ByKey(journal)
    this.shape = shapeOf(columns)
    this.values = valueList(columns.length)
    this.total = by.length === 0 ? this.newGroup(null, []) : undefined
    if (this.total !== undefined) this.touch(this.total)
  }

  override get held(): number {
    return this.members.size + this.groups.size
  }

  put(id: number, row: Fields, rank: Rank): void {
    const { aggregators, values } = this
    try {
      for (let i = 0; i < aggregators.length; i++) values[i] = aggregators[i]!.read(row, rank) ?? undefined
      this.move(id, this.total ?? this.groupOf(row))
    } catch (cause) {
      throw rowFailure(this.name, this.input, { id, row, rank }, cause)
    }
  }

  remove(id: number): void {
    this.move(id, undefined)
  }

  override step(): void {
    const { touched } = this
    if (touched.length === 0) return
    this.touched = []
    for (const group of touched) group.touched = false
    for (const group of touched) {
      if (group.size > 0 || group === this.total) this.emit(group)
      else {
        this.groups.swap(group.token, undefined)
        this.output.remove(group.id)
      }
    }
  }

  undo(group: Group, sign: number): void {
    group.size -= sign
    while (this.touched.length > 0) this.touched.pop()!.touched = false
  }

  private groupOf(row: Fields): Group {
    const token = tokenIn(row, this.by)
    let group = this.groups.get(token)
    if (group === undefined) {
      const key = this.by.map((column) => canonical(cellOf(row, column)))
      this.groups.swap(token, (group = this.newGroup(token, key)))
    }
    return group
  }

  private newGroup(token: Token, key: ReadonlyArray<unknown>): Group {
    const accumulators = this.aggregators.map((aggregator) => aggregator.start(this.journal))
    return new Group(++this.lastId, token, key, accumulators)
  }

  /** Takes a row out of its group, and puts it into `group`, if any, with `values`. */
  private move(id: number, group: Group | undefined): void {
    const { added, values } = this
    const old = this.members.swap(id, group)
    if (old !== undefined) this.resize(old, -1)
    if (group !== undefined) this.resize(group, 1)
    else if (old === undefined) return
    for (let i = 0; i < added.length; i++) {
      const value = group === undefined ? undefined : values[i]
      const before = added[i]!.swap(id, value)
      if (before !== undefined) old!.accumulators[i]!.change(before, -1)
      if (value !== undefined) group!.accumulators[i]!.change(value, 1)
    }
  }

  private resize(group: Group, sign: number): void {
    group.size += sign
    this.journal.record(this, group, sign)
    this.touch(group)
  }

  private touch(group: Group): void {
    if (group.touched) return
    group.touched = true
    this.touched.push(group)
  }

  private emit({ accumulators, id, key }: Group): void {
    const { values } = this
    for (let i = 0; i < key.length; i++) values[i] = key[i]
    for (let i = 0; i < accumulators.length; i++) values[key.length + i] = accumulators[i]!.result()
    this.output.put(id, this.shape.make(values), key.length === 1 ? key[0] : key)
  }
}

export const groupBy = (
  input: Plan,
  by: ReadonlyArray<string>,
  aggregates: Readonly<Record<string, Aggregator>>
): Plan =>
  unary(input, (heading, { journal }) => {
    const operator = by.length === 0 ? "aggregate" : "groupBy"
    const [names, aggregators] = [Object.keys(aggregates), Object.values(aggregates)]
    requireColumns(operator, heading, [...by, ...aggregators.flatMap((aggregator) => aggregator.columns)])
    const column = [...by, ...names].find((name, i, all) => all.indexOf(name) !== i)
    if (column !== undefined) {
      throw new QueryError({ operator, column, reason: "The result would have this column twice. Rename one" })
    }
    return new GroupBy(operator, heading, by, names, aggregators, journal)
  })
