/**
 * Joins. Both sides take in all their changes first; then each changed row meets the rows now on the other side.
 * State: the rows of both sides, and an id for each pair. Cost: the changed rows and their matches.
 */
import { QueryError } from "../errors.js"
import { identityOf } from "../store/rank.js"
import type { Token } from "../values/order.js"
import { type Bucket, type Entry, LEFT, RIGHT, Side } from "./joinIndex.js"
import { type JoinOptions, type Merger, merger } from "./joinRows.js"
import type { Journal } from "./journal.js"
import { type Heading, Operator, type Plan, requireColumns } from "./operator.js"
import { ById, ByKey } from "./state.js"

abstract class Join extends Operator {
  readonly left: Side
  readonly right: Side
  protected pass = 0
  private readonly buckets = new Map<Token, Bucket>()

  constructor(
    heading: Heading,
    { on }: JoinOptions,
    protected readonly merge: Merger["merge"],
    protected readonly journal: Journal
  ) {
    super(heading)
    const columns = (side: typeof LEFT | typeof RIGHT): ReadonlyArray<string> => on.map((pair) => pair[side])
    this.left = new Side(LEFT, columns(LEFT), this.buckets, journal)
    this.right = new Side(RIGHT, columns(RIGHT), this.buckets, journal)
  }

  override get held(): number {
    return this.left.entries.size + this.right.entries.size + this.buckets.size
  }

  override step(): void {
    const [lefts, rights] = [this.left.changes, this.right.changes]
    this.pass++
    if (lefts.length > 0) this.left.changes = []
    if (rights.length > 0) this.right.changes = []
    for (let i = 0; i < lefts.length; i += 2) this.leftChanged(lefts[i], lefts[i + 1])
    for (let i = 0; i < rights.length; i += 2) this.rightChanged(rights[i], rights[i + 1])
  }

  protected abstract leftChanged(old: Entry | undefined, entry: Entry | undefined): void
  protected abstract rightChanged(old: Entry | undefined, entry: Entry | undefined): void
}

/** Where the right side is joined on its key, a left row has at most one match, and keeps its id and identity. */
class LookupJoin extends Join {
  protected leftChanged(old: Entry | undefined, entry: Entry | undefined): void {
    if (entry === undefined) this.output.remove(old!.id)
    else this.emit(entry)
  }

  protected rightChanged(old: Entry | undefined, entry: Entry | undefined): void {
    if (old !== undefined) for (const left of old.bucket[LEFT]) this.emit(left)
    if (entry !== undefined) for (const left of entry.bucket[LEFT]) this.emit(left)
  }

  private emit(left: Entry): void {
    if (left.pass === this.pass) return
    left.pass = this.pass
    const matches = left.bucket[RIGHT]
    if (matches.length === 0) this.output.remove(left.id)
    else this.output.put(left.id, this.merge(left.row, matches[0]!.row), identityOf(left.rank))
  }
}

/** Any other join: each pair has an id of its own, and the identities of both its rows. */
class PairJoin extends Join {
  /** The id of each pair, by its left id and then its right id. */
  private readonly pairs = new ById<ByKey<number, number>>(this.journal)
  private lastId = 0

  override get held(): number {
    return super.held + this.pairs.size
  }

  protected leftChanged(old: Entry | undefined, entry: Entry | undefined): void {
    if (old !== undefined && old.bucket !== entry?.bucket) {
      this.pairs.swap(old.id, undefined)?.entries.forEach((id) => this.output.remove(id))
    }
    if (entry === undefined) return
    entry.pass = this.pass
    for (const right of entry.bucket[RIGHT]) this.pair(entry, right)
  }

  protected rightChanged(old: Entry | undefined, entry: Entry | undefined): void {
    if (old !== undefined && old.bucket !== entry?.bucket) for (const left of old.bucket[LEFT]) this.unpair(left, old)
    if (entry === undefined) return
    for (const left of entry.bucket[LEFT]) if (left.pass !== this.pass) this.pair(left, entry)
  }

  private pair(left: Entry, right: Entry): void {
    let ids = this.pairs.get(left.id)
    if (ids === undefined) this.pairs.swap(left.id, (ids = new ByKey(this.journal)))
    let id = ids.get(right.id)
    if (id === undefined) ids.swap(right.id, (id = ++this.lastId))
    this.output.put(id, this.merge(left.row, right.row), [identityOf(left.rank), identityOf(right.rank)])
  }

  private unpair(left: Entry, right: Entry): void {
    const ids = this.pairs.get(left.id)
    const id = ids?.swap(right.id, undefined)
    if (id === undefined) return
    if (ids!.size === 0) this.pairs.swap(left.id, undefined)
    this.output.remove(id)
  }
}

export const join = (leftPlan: Plan, rightPlan: Plan, options: JoinOptions): Plan => ({
  inputs: [leftPlan, rightPlan],
  build: (inputs, { journal }) => {
    const [left, right] = inputs as readonly [Operator, Operator]
    const columnsOn = (side: typeof LEFT | typeof RIGHT): ReadonlyArray<string> => options.on.map((pair) => pair[side])
    if (options.on.length === 0) {
      throw new QueryError({ operator: "join", reason: '`on` names no columns. Write { leftColumn: "rightColumn" }' })
    }
    requireColumns("join", left.heading, columnsOn(LEFT))
    requireColumns("join", right.heading, columnsOn(RIGHT))
    const { columns, merge } = merger(left.heading, right.heading, options)
    const open = left.heading.open || right.heading.open
    const { key } = right.heading
    const operator =
      key.length > 0 && key.every((name) => columnsOn(RIGHT).includes(name))
        ? new LookupJoin({ ...left.heading, columns, open }, options, merge, journal)
        : new PairJoin({ columns, open, key: [], indexed: false }, options, merge, journal)
    left.connect(operator.left)
    right.connect(operator.right)
    return operator
  }
})
