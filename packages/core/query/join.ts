/**
 * Joins. Both sides take in all their changes first; then each changed row meets the rows now on the other side.
 * State: an index of both sides, their rows (the left ones only if they cannot be recalled), and an id for each pair.
 * Cost: the changed rows and their matches.
 */
import { QueryError } from "../errors.js"
import type { Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { type Bucket, LEFT, RIGHT, Side } from "./joinIndex.js"
import { type JoinOptions, type Merger, merger } from "./joinRows.js"
import type { Journal } from "./journal.js"
import { type Heading, Operator, type Plan, requireColumns } from "./operator.js"
import { ById, ByKey } from "./state.js"

abstract class Join extends Operator {
  readonly left: Side
  readonly right: Side
  private readonly buckets = new Map<Token, Bucket>()

  constructor(
    heading: Heading,
    { on }: JoinOptions,
    protected readonly merge: Merger["merge"],
    protected readonly journal: Journal,
    recall: Operator["recall"]
  ) {
    super(heading)
    const columns = (side: typeof LEFT | typeof RIGHT): ReadonlyArray<string> => on.map((pair) => pair[side])
    this.left = new Side(LEFT, columns(LEFT), this.buckets, journal, recall)
    // Right rows are read once for each left row, which is worth a copy.
    this.right = new Side(RIGHT, columns(RIGHT), this.buckets, journal, undefined)
  }

  override get held(): number {
    return this.left.size + this.right.size + this.buckets.size
  }

  override step(): void {
    const lefts = this.left.takeChanges()
    const rights = this.right.takeChanges()
    for (let i = 0; i < lefts.ids.length; i++) this.leftChanged(lefts.ids[i]!, lefts.rows[i], lefts.oldBuckets[i])
    if (rights.ids.length === 0 || lefts.isEverything) return
    const done = new Set(lefts.ids)
    for (let i = 0; i < rights.ids.length; i++) this.rightChanged(rights.ids[i]!, rights.oldBuckets[i], done)
  }

  protected abstract leftChanged(id: number, row: Fields | undefined, old: Bucket | undefined): void
  /** `done` is the left rows that have met the right side as it now is. */
  protected abstract rightChanged(id: number, old: Bucket | undefined, done: Set<number>): void
}

/** Where the right side is joined on its key, a left row has at most one match, and keeps its id and identity. */
class LookupJoin extends Join {
  protected leftChanged(id: number, row: Fields | undefined): void {
    const { left } = this
    const matches = left.buckets.get(id)?.right
    if (matches === undefined || matches.length === 0) return this.output.remove(id)
    this.output.put(id, this.merge(row!, this.right.rowOf(matches[0]!)), left.identities.get(id))
  }

  protected rightChanged(id: number, old: Bucket | undefined, done: Set<number>): void {
    for (const bucket of new Set([old, this.right.buckets.get(id)])) {
      for (const left of bucket?.left ?? [])
        if (done.size < done.add(left).size) this.leftChanged(left, this.left.rowOf(left))
    }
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

  protected leftChanged(id: number, row: Fields | undefined, old: Bucket | undefined): void {
    const bucket = this.left.buckets.get(id)
    if (old !== bucket) this.pairs.swap(id, undefined)?.entries.forEach((pair) => this.output.remove(pair))
    for (const right of bucket?.right ?? []) this.pair(id, row!, right)
  }

  protected rightChanged(id: number, old: Bucket | undefined, done: Set<number>): void {
    const bucket = this.right.buckets.get(id)
    if (old !== bucket) for (const left of old?.left ?? []) this.unpair(left, id)
    for (const left of bucket?.left ?? []) if (!done.has(left)) this.pair(left, this.left.rowOf(left), id)
  }

  private pair(leftId: number, leftRow: Fields, rightId: number): void {
    const { left, right } = this
    let ids = this.pairs.get(leftId)
    if (ids === undefined) this.pairs.swap(leftId, (ids = new ByKey(this.journal)))
    let id = ids.get(rightId)
    if (id === undefined) ids.swap(rightId, (id = ++this.lastId))
    const row = this.merge(leftRow, right.rowOf(rightId))
    this.output.put(id, row, [left.identities.get(leftId), right.identities.get(rightId)])
  }

  private unpair(leftId: number, rightId: number): void {
    const ids = this.pairs.get(leftId)
    const id = ids?.swap(rightId, undefined)
    if (id === undefined) return
    if (ids!.size === 0) this.pairs.swap(leftId, undefined)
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
        ? new LookupJoin({ ...left.heading, columns, open }, options, merge, journal, left.recall)
        : new PairJoin({ columns, open, key: [], indexed: false }, options, merge, journal, left.recall)
    left.connect(operator.left)
    right.connect(operator.right)
    return operator
  }
})
