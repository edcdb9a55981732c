/**
 * `joinAsOf`: pairs each left row with the latest right row of its key that is not after it.
 * State: the left rows until they are final, and the right rows that can still match. Cost: the rows whose match changes.
 */
import type { Closure } from "../events/windows.js"
import { millisOf } from "../query/durations.js"
import { type Merge, merger } from "../query/joinRows.js"
import type { Journal } from "../query/journal.js"
import type { Line } from "../query/lines.js"
import { type Heading, opennessOf, Operator, type Plan, type Pending } from "../query/operator.js"
import { byMoment, ChangesIn } from "../query/timeline.js"
import type { Fields } from "../values/kinds.js"
import type { Item } from "./input.js"
import { OpenRows } from "./openRows.js"
import { closureOf, labelOf, type Side, sidesOf, type TimeJoinOptions } from "./sides.js"

export interface AsOfOptions extends TimeJoinOptions {
  readonly within: unknown
}

interface Setting {
  readonly left: Side
  readonly right: Side
  readonly isOpen: boolean
  readonly closure: Closure | undefined
  readonly keepsUnmatched: boolean
  readonly within: number
  readonly merge: Merge
}

class AsOf extends Operator {
  override readonly keeps: string
  private readonly open: OpenRows

  constructor(
    heading: Heading,
    private readonly setting: Setting,
    journal: Journal
  ) {
    super(heading)
    this.open = new OpenRows(journal)
    const latest =
      setting.within === Infinity
        ? "the latest right row of each key, for ever"
        : "the right rows that are within reach"
    this.keeps = setting.closure === undefined ? "every event" : `the rows past the watermark, and ${latest}`
  }

  override get stateSize(): number {
    return this.setting.left.size + this.setting.right.size + this.open.size
  }

  override get pending(): Pending | undefined {
    const { closure, left } = this.setting
    return closure && { kind: "row", until: left.input.due.first?.time }
  }

  override step(): void {
    const { closure, isOpen, left, right } = this.setting
    const [lefts, rights] = [left.input.takeChanges(), right.input.takeChanges()]
    for (const items of [rights.restored, rights.added]) for (const item of items) right.enter(item)
    for (const item of rights.removed) right.leave(item)
    const watermark = closure?.advance() ?? -Infinity
    for (const item of lefts.removed) {
      left.leave(item)
      this.open.hide(item)
    }
    this.settle(watermark)
    if (isOpen) {
      this.followRights([rights.added, rights.removed])
      for (const items of [lefts.restored, lefts.added]) for (const item of items) if (!item.isGone) this.admit(item)
    }
    this.forgetRights(watermark)
    this.open.flush(this.output)
  }

  private rowOf(item: Item): Fields | undefined {
    const { keepsUnmatched, left, merge, right, within } = this.setting
    const latest = left.partnersOf(item, right)?.lastWhere(({ time }) => time <= item.time)
    const match = latest !== undefined && item.time - latest.time <= within ? latest.row : undefined
    return match === undefined && !keepsUnmatched ? undefined : merge(item.row, match)
  }

  private admit(item: Item): void {
    this.setting.left.enter(item)
    this.refresh(item)
  }

  private refresh(item: Item): void {
    const row = this.rowOf(item)
    if (row === undefined) this.open.hide(item)
    else this.open.show(item, row, item.rank)
  }

  /** A right row that comes or goes matters to the left rows from its time up to that of the next. */
  private followRights(changed: ReadonlyArray<ReadonlyArray<Item>>): void {
    const { left, right, within } = this.setting
    const changes = new ChangesIn<Line<Item>, Item>()
    for (const item of changed.flat()) {
      const lefts = right.partnersOf(item, left)
      if (lefts !== undefined) changes.note(lefts, item)
    }
    for (const [lefts, items] of changes) {
      const rights = right.partnersOf(items[0]!, right)
      let reached: Item | undefined = lefts.first
      for (const { time } of items.sort(byMoment)) {
        const end = rights?.firstUnless((item) => item.time <= time)?.time ?? Infinity
        if (reached !== undefined && reached.time < time) reached = lefts.firstUnless((item) => item.time < time)
        for (; reached !== undefined && reached.time < end && reached.time - time <= within; reached = reached.next)
          this.refresh(reached)
      }
    }
  }

  private settle(watermark: number): void {
    const { left } = this.setting
    const { due } = left.input
    for (let item = due.first; item !== undefined && item.time < watermark; item = due.first) {
      const row = this.rowOf(item)
      this.open.hide(item)
      left.release(item)
      if (row !== undefined) this.output.append!(row, item.rank)
    }
  }

  /** Of the right rows before the watermark, only the last of each key can match any more. */
  private forgetRights(watermark: number): void {
    const { right, within } = this.setting
    const { due, spent } = right.input
    for (let item = due.first; item !== undefined && item.time < watermark; item = due.first) {
      if (item.previous !== undefined) right.release(item.previous)
      if (item.line === undefined) right.release(item)
      else right.input.move(item, spent)
    }
    const isOver = (item: Item): boolean => watermark === Infinity || watermark - item.time > within
    for (let item = spent.first; item !== undefined && isOver(item); item = spent.first) right.release(item)
  }
}

export const joinAsOf = (leftPlan: Plan, rightPlan: Plan, options: AsOfOptions): Plan => ({
  label: labelOf("joinAsOf", options) + (options.within === undefined ? "" : ` within ${String(options.within)}`),
  details: options.prefix,
  routing: { kind: "join", operator: "joinAsOf", options },
  inputs: [leftPlan, rightPlan],
  padded: options.how === "left" ? [rightPlan] : [],
  build: (inputs, context) => {
    const within = options.within === undefined ? Infinity : millisOf("joinAsOf", "within", options.within, true)
    const sides = sidesOf("joinAsOf", ["inner", "left"], inputs, options, context)
    const [left, right] = inputs.map(({ heading }) => heading) as [Heading, Heading]
    const { columns, merge } = merger(left.columns, right.columns, options, "joinAsOf")
    const closure = sides.marks && closureOf(left.flow!, options, sides, within === Infinity ? 0 : within)
    const flow = closure?.flowOf(left.flow!.perEvent)
    const heading = { ...left, ...opennessOf(inputs), columns, indexed: false, flow }
    const keepsUnmatched = options.how === "left"
    return new AsOf(heading, { ...sides, closure, keepsUnmatched, within, merge }, context.journal)
  }
})
