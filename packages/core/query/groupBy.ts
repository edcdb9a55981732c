/**
 * `groupBy`, `aggregate` and `distinct`. A changed row takes its old values out of one group's accumulators and puts its
 * new ones into another's; each group that was touched then emits one row, whose identity is the group's columns.
 * State: the values that each row added, and each group's accumulators. Cost: theirs, for each changed row.
 */
import { QueryError } from "../errors.js"
import type { Rank } from "../structure/rank.js"
import { type Shape, shapeOf, valueList } from "../structure/shape.js"
import { copyOf } from "../values/copy.js"
import { cellOf, type Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { messageOf, showNames } from "../values/text.js"
import type { Accumulator, Aggregator } from "./accumulators.js"
import type { Guard } from "./faults.js"
import type { Journal } from "./journal.js"
import {
  type Context,
  type Heading,
  Operator,
  type Plan,
  type Receiver,
  requireColumns,
  tokenIn,
  unary
} from "./operator.js"
import { plainSpelling, Spellings, spellingOf } from "./spellings.js"
import { Blocks, ById, ByKey } from "./state.js"

class Group {
  size = 0
  touched = false
  spellings: Spellings | undefined = undefined

  constructor(
    readonly id: number,
    readonly token: Token,
    readonly key: ReadonlyArray<unknown>,
    readonly accumulators: ReadonlyArray<Accumulator>
  ) {}
}

type Kind = "groupBy" | "aggregate" | "distinct"

class GroupBy extends Operator implements Receiver {
  /** Each row's group, what it added to each accumulator, and its spelling of the group's key if that is not plain. */
  private readonly members: ById<Group>
  private readonly added: ReadonlyArray<ById<unknown>>
  private readonly spelt: ById<ReadonlyArray<unknown>>
  private readonly groups: ByKey<Token, Group>
  private readonly shape: Shape
  private readonly values: Array<unknown>
  private readonly journal: Journal
  private readonly rowGuard: Guard
  private readonly groupGuard: Guard
  private touched: Array<Group> = []
  private lastId = 0
  /** The one group of an `aggregate`, which has a row even when it is empty. */
  private readonly total: Group | undefined

  constructor(
    private readonly kind: Kind,
    input: Heading,
    private readonly by: ReadonlyArray<string>,
    columns: ReadonlyArray<string>,
    private readonly aggregators: ReadonlyArray<Aggregator>,
    context: Context
  ) {
    const isDistinct = kind === "distinct"
    super({
      ...(isDistinct ? { ...input, key: [] } : { columns, open: false, key: by }),
      indexed: false,
      sorted: false
    })
    const journal = (this.journal = context.journal)
    const blocks = new Blocks(1 + aggregators.length)
    this.members = new ById(journal, blocks)
    this.added = aggregators.map((_, i) => new ById(journal, blocks, 1 + i))
    this.spelt = new ById(journal)
    this.groups = new ByKey(journal)
    this.shape = shapeOf(columns)
    this.values = valueList(columns.length)
    this.rowGuard = context.guard(kind, input)
    this.groupGuard = context.guard(kind, this.heading)
    this.total = kind === "aggregate" ? this.newGroup(null, []) : undefined
    if (this.total !== undefined) this.touch(this.total)
  }

  override get stateSize(): number {
    return this.members.size + this.groups.size + this.spelt.size
  }

  put(id: number, row: Fields, rank: Rank): void {
    const { aggregators } = this
    const group = this.total ?? this.groupOf(row)
    this.move(id, group, spellingOf(row, this.by))
    let i = 0
    try {
      for (; i < aggregators.length; i++) {
        const value = aggregators[i]!.read(row, rank) ?? undefined
        if (value !== undefined) group.accumulators[i]!.change(value, 1)
        this.added[i]!.swap(id, value)
      }
      this.rowGuard.clear(id)
    } catch (cause) {
      this.rowGuard.fail(id, row, rank, cause)
      while (i < aggregators.length) this.added[i++]!.swap(id, undefined)
      this.leave(id)
    }
  }

  remove(id: number): void {
    this.rowGuard.clear(id)
    this.leave(id)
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
        this.groupGuard.clear(group.id)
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
      const key = this.by.map((column) => plainSpelling(cellOf(row, column)))
      this.groups.swap(token, (group = this.newGroup(token, key)))
    }
    return group
  }

  private newGroup(token: Token, key: ReadonlyArray<unknown>): Group {
    const accumulators = this.aggregators.map((aggregator) => aggregator.start(this.journal))
    return new Group(++this.lastId, token, key, accumulators)
  }

  private leave(id: number): void {
    if (this.move(id, undefined, undefined)) for (const added of this.added) added.swap(id, undefined)
  }

  /** Takes a row and its values out of its group, if it had one, and makes it a member of another. */
  private move(id: number, group: Group | undefined, spelling: ReadonlyArray<unknown> | undefined): boolean {
    const { added } = this
    const old = this.members.swap(id, group)
    const oldSpelling = spelling === undefined && this.spelt.size === 0 ? undefined : this.spelt.swap(id, spelling)
    if (group !== undefined) this.resize(group, 1, spelling)
    if (old === undefined) return false
    this.resize(old, -1, oldSpelling)
    try {
      for (let i = 0; i < added.length; i++) {
        const value = added[i]!.get(id)
        if (value !== undefined) old.accumulators[i]!.change(value, -1)
      }
    } catch (cause) {
      // A value that cannot be taken out again would spoil its group for good, so this is never skipped.
      throw new QueryError({ operator: this.kind, key: copyOf(old.key), cause, reason: messageOf(cause) })
    }
    return true
  }

  private resize(group: Group, sign: number, spelling: ReadonlyArray<unknown> | undefined): void {
    group.size += sign
    this.journal.record(this, group, sign)
    this.touch(group)
    if (spelling !== undefined) (group.spellings ??= new Spellings(this.journal)).change(spelling, sign)
  }

  private touch(group: Group): void {
    if (group.touched) return
    group.touched = true
    // Most commits touch one, and a first push makes room for 17.
    if (this.touched.length === 0) this.touched = [group]
    else this.touched.push(group)
  }

  private emit(group: Group): void {
    const { values } = this
    const { accumulators, id, size, spellings } = group
    const key = spellings?.count === size && size > 0 ? spellings.result() : group.key
    const identity = key.length === 1 ? key[0] : key
    for (let i = 0; i < key.length; i++) values[i] = key[i]
    try {
      for (let i = 0; i < accumulators.length; i++) values[key.length + i] = accumulators[i]!.result() ?? null
    } catch (cause) {
      this.groupGuard.fail(id, shapeOf(this.by).make(key), identity, cause)
      return this.output.remove(id)
    }
    this.groupGuard.clear(id)
    this.output.put(id, this.shape.make(values), identity)
  }
}

export const groupBy = (
  input: Plan,
  by: ReadonlyArray<string>,
  aggregates: Readonly<Record<string, Aggregator>>
): Plan => {
  const kind = by.length === 0 ? "aggregate" : "groupBy"
  const [names, aggregators] = [Object.keys(aggregates), Object.values(aggregates)]
  const list = aggregators.map(
    ({ columns, name }, i) => `${names[i]} = ${name}(${columns.length === 0 ? "" : showNames(columns)})`
  )
  const label = [by.length === 0 ? kind : `${kind} ${showNames(by)}`, list.join(", ")].filter(Boolean).join(": ")
  return unary(input, label, (heading, context) => {
    requireColumns(kind, heading, [...by, ...aggregators.flatMap((aggregator) => aggregator.columns)])
    const columns = [...by, ...names]
    const column = columns.find((name, i) => columns.indexOf(name) !== i)
    if (column !== undefined) {
      throw new QueryError({ operator: kind, column, reason: "The result would have this column twice. Rename one" })
    }
    return new GroupBy(kind, heading, by, columns, aggregators, context)
  })
}

export const distinct = (input: Plan): Plan =>
  unary(
    input,
    "distinct",
    (heading, context) => new GroupBy("distinct", heading, heading.columns, heading.columns, [], context)
  )
