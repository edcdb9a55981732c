/**
 * `joinWithin`: pairs each left row with the right rows of its key that lie near it in time.
 * State: the rows that can still meet others, and an id for each pair that can change. Cost: a changed row's pairs, and the
 * rows that get their first match or lose their last.
 */
import type { Closure } from "../events/windows.js"
import { millisOf } from "../query/durations.js"
import type { Mark } from "../query/flow.js"
import { type How, type Merge, merger } from "../query/joinRows.js"
import type { Journal } from "../query/journal.js"
import { type Heading, opennessOf, Operator, type Plan } from "../query/operator.js"
import { extender } from "../query/rowwise.js"
import { ByKey } from "../query/state.js"
import { compound } from "../structure/identity.js"
import { type Rank, withIdentity } from "../structure/rank.js"
import { cellOf, type Fields } from "../values/kinds.js"
import type { Item } from "./input.js"
import { OpenRows, type Shown } from "./openRows.js"
import { closureOf, labelOf, type Side, sidesOf, type TimeJoinOptions } from "./sides.js"

export interface WithinOptions extends TimeJoinOptions {
  readonly before: unknown
  readonly after: unknown
}

/** A left row's pairs that can change, by their right rows. */
type Pairs = ByKey<object, Shown>
type Row = Item<Pairs>

/** One side, and how it sees the other. Times are compared by their difference, which is the same from both. */
interface View {
  readonly own: Side<Pairs>
  readonly other: Side<Pairs>
  readonly isLeft: boolean
  /** How much later a partner is, at least and at most. */
  readonly least: number
  readonly most: number
  readonly mark: Mark | undefined
  /** The row that one of its rows gives by itself, if the join has such rows. */
  readonly alone: ((item: Row) => readonly [Fields, Rank]) | undefined
}

interface Setting {
  readonly views: readonly [View, View]
  readonly how: How
  readonly isOpen: boolean
  readonly closure: Closure | undefined
  /** Undefined in a semi or anti join. */
  readonly merge: Merge | undefined
  /** Whether it is a semi join in which a match is for good. */
  readonly passesAtOnce: boolean
}

const firstPartner = ({ least, most, other, own }: View, item: Row): Row | undefined => {
  const partner = own.partnersOf(item, other)?.firstUnless(({ time }) => time - item.time < least)
  return partner !== undefined && partner.time - item.time <= most ? partner : undefined
}

class Within extends Operator {
  override readonly keeps: string
  private readonly open: OpenRows

  constructor(
    heading: Heading,
    private readonly setting: Setting,
    private readonly journal: Journal
  ) {
    super(heading)
    this.open = new OpenRows(journal)
    this.keeps = setting.closure === undefined ? "every event" : "the rows that are within reach of the watermarks"
  }

  override get stateSize(): number {
    return this.setting.views.reduce((sum, { own }) => sum + own.size, this.open.size)
  }

  /** A changed row comes before its old self goes, so that no partner is without it in between. */
  override step(): void {
    const { closure, isOpen, passesAtOnce, views } = this.setting
    const changes = views.map(({ own }) => own.input.takeChanges())
    // For each side, the rows that may have got their first match or lost their last, if anything follows from that yet.
    const touched = views.map(({ alone }) => (alone && (isOpen || passesAtOnce) ? new Array<Row>() : undefined))
    views.forEach((view, i) => {
      for (const item of changes[i]!.restored) this.restore(view, item, touched[i])
    })
    this.addInTurn(changes[0]!.added, changes[1]!.added, touched)
    views.forEach((view, i) => {
      for (const item of changes[i]!.removed) this.remove(view, item, touched[1 - i])
    })
    views.forEach((view, i) => touched[i]?.forEach((item) => this.refresh(view, item)))
    if (closure !== undefined) this.advance(closure)
    this.open.flush(this.output)
  }

  /** Pairs of final rows have been emitted for good, unless nothing here becomes final. */
  private restore(view: View, item: Row, own: Array<Row> | undefined): void {
    if (this.setting.closure === undefined) return this.add(view, item, own, undefined)
    view.own.enter(item)
    own?.push(item)
  }

  /** Takes both sides' rows in the order of their coming, so that the order of what is final at once ignores batching. */
  private addInTurn(lefts: Array<Row>, rights: Array<Row>, [ofLeft, ofRight]: Array<Array<Row> | undefined>): void {
    const { passesAtOnce, views } = this.setting
    for (let l = 0, r = 0; l < lefts.length || r < rights.length;) {
      const isLeft = r === rights.length || (l < lefts.length && lefts[l]!.serial < rights[r]!.serial)
      if (isLeft) this.add(views[0], lefts[l++]!, ofLeft, ofRight)
      else this.add(views[1], rights[r++]!, ofRight, ofLeft)
      if (passesAtOnce) for (const item of ofLeft!.splice(0)) this.refresh(views[0], item)
    }
  }

  private add(view: View, item: Row, own: Array<Row> | undefined, others: Array<Row> | undefined): void {
    view.own.enter(item)
    own?.push(item)
    if (others !== undefined) this.noteDependants(view, item, others)
    if (this.setting.merge === undefined) return
    let partner = firstPartner(view, item)
    for (; partner !== undefined && partner.time - item.time <= view.most; partner = partner.next) {
      if (view.isLeft) this.pair(item, partner)
      else this.pair(partner, item)
    }
  }

  private remove(view: View, item: Row, others: Array<Row> | undefined): void {
    if (others !== undefined) this.noteDependants(view, item, others)
    let partner = this.setting.merge && firstPartner(view, item)
    for (; partner !== undefined && partner.time - item.time <= view.most; partner = partner.next) {
      const [left, right] = view.isLeft ? [item, partner] : [partner, item]
      this.open.hide(left.own!.swap(right, undefined)!)
    }
    this.open.hide(item)
    view.own.leave(item)
  }

  private pair(left: Row, right: Row): void {
    const row = this.setting.merge!(left.row, right.row)
    const identity = compound([left.identity, right.identity])
    const rank = this.heading.sorted ? withIdentity(left.rank, identity) : identity
    if (left.isFinal && right.isFinal && this.setting.closure !== undefined) return this.output.append!(row, rank)
    const pair: Shown = { id: undefined }
    left.own ??= new ByKey(this.journal)
    left.own.swap(right, pair)
    this.open.show(pair, row, rank)
  }

  /** Notes the partners of a row that neither of its neighbours has. */
  private noteDependants({ least, most, other, own }: View, item: Row, into: Array<Row>): void {
    const [earlier, later] = [item.previous?.time ?? -Infinity, item.next?.time ?? Infinity]
    let partner = own
      .partnersOf(item, other)
      ?.firstUnless(({ time }) => time - item.time < least || time - earlier <= most)
    for (; partner !== undefined; partner = partner.next) {
      if (partner.time - item.time > most || partner.time - later >= least) return
      into.push(partner)
    }
  }

  private standsAlone(view: View, item: Row): boolean {
    return (firstPartner(view, item) !== undefined) === (this.setting.how === "semi")
  }

  private refresh(view: View, item: Row): void {
    if (item.isGone || item.isDone) return
    if (!this.standsAlone(view, item)) return this.open.hide(item)
    if (this.setting.passesAtOnce && item.isFinal) {
      this.output.append!(item.row, item.rank)
      view.own.release(item)
    } else if (item.id === undefined) this.open.show(item, ...view.alone!(item))
  }

  private advance(closure: Closure): void {
    const { how, views } = this.setting
    const [left, right] = views
    const [ofLeft, ofRight] = views.map(({ mark }) => mark!.watermark) as [number, number]
    this.settle(left, ofRight, right)
    this.settle(right, ofLeft, left)
    this.forget(left, ofRight, right)
    this.forget(right, ofLeft, left)
    closure.advance(Math.min(ofRight - left.most, how === "full" ? ofLeft - right.most : Infinity))
  }

  /** A row that no more partners can come for is known to stand alone, or not. */
  private settle(view: View, ofOther: number, other: View): void {
    const { alone, most, own } = view
    if (alone === undefined) return
    const { due } = own.input
    for (let item = due.first; item !== undefined && ofOther - item.time > most; item = due.first) {
      this.open.hide(item)
      if (this.standsAlone(view, item)) this.output.append!(...alone(item))
      if (other.alone === undefined) own.release(item)
      else own.input.finish(item)
    }
  }

  /** Where the other side's rows can stand alone, a row stays until its partners are settled: it shows that they do not. */
  private forget({ alone, least, mark, most, own }: View, ofOther: number, other: View): void {
    const waiting = alone === undefined ? own.input.due : own.input.spent
    for (let item = waiting.first; item !== undefined && ofOther - item.time > most; item = waiting.first) {
      if (other.alone !== undefined && !(mark!.watermark - item.time > most - least)) return
      own.release(item)
    }
  }
}

const KINDS: ReadonlyArray<How> = ["inner", "left", "full", "semi", "anti"]

/** The rows that each side's rows give by themselves. A right row lends its time to the left side's column. */
const aloneIn = (heading: Heading, merge: Merge, { how, time }: WithinOptions): ReadonlyArray<View["alone"]> => {
  const [leftTime, rightTime] = time[0]!
  const { extend } = extender(heading, [leftTime])
  const left: View["alone"] = ({ identity, rank, row }) => {
    const own = compound([identity])
    return [merge(row, undefined), heading.sorted ? withIdentity(rank, own) : own]
  }
  const right: View["alone"] = ({ identity, row }) => [
    extend(merge(undefined, row), [cellOf(row, rightTime)]),
    compound([null, identity])
  ]
  return [how === "inner" ? undefined : left, how === "full" ? right : undefined]
}

export const joinWithin = (leftPlan: Plan, rightPlan: Plan, options: WithinOptions): Plan => ({
  label: `${labelOf("joinWithin", options)}, from ${String(options.before)} before to ${String(options.after)} after`,
  details: options.prefix,
  routing: { kind: "join", operator: "joinWithin", options },
  inputs: [leftPlan, rightPlan],
  padded: options.how === "full" ? [leftPlan, rightPlan] : options.how === "left" ? [rightPlan] : [],
  build: (inputs, context) => {
    const { how } = options
    const before = millisOf("joinWithin", "before", options.before, true)
    const after = millisOf("joinWithin", "after", options.after, true)
    const sides = sidesOf<Pairs>("joinWithin", KINDS, inputs, options, context)
    const [left, right] = inputs.map(({ heading }) => heading) as [Heading, Heading]
    // A right row may lend its time before any left row has told the columns.
    const leftColumns = how === "full" ? [...new Set([...left.columns, options.time[0]![0]])] : left.columns
    const merged =
      how === "semi" || how === "anti" ? undefined : merger(leftColumns, right.columns, options, "joinWithin")
    const closure = sides.marks && closureOf(left.flow!, options, sides, Math.max(before, how === "full" ? after : 0))
    const passesAtOnce = how === "semi" && closure !== undefined && right.flow!.isFinal
    const flow = closure && {
      ...closure.flowOf(left.flow!.perEvent || (merged !== undefined && right.flow!.perEvent)),
      isFinal: (how === "inner" || how === "semi") && left.flow!.isFinal && right.flow!.isFinal
    }
    const paired = merged && { ...opennessOf(inputs), columns: merged.columns, key: [] }
    const heading = { ...left, ...paired, indexed: false, sorted: left.sorted && how !== "full", flow }
    const itself: View["alone"] = ({ rank, row }) => [row, rank]
    const alone = merged === undefined ? [itself] : aloneIn(heading, merged.merge, options)
    const viewOf = (own: Side<Pairs>, other: Side<Pairs>, least: number, most: number): View => {
      const position = own === sides.left ? 0 : 1
      return { own, other, isLeft: position === 0, least, most, mark: sides.marks?.[position], alone: alone[position] }
    }
    const views = [
      viewOf(sides.left, sides.right, -before, after),
      viewOf(sides.right, sides.left, -after, before)
    ] as const
    const setting = { views, how, isOpen: sides.isOpen, closure, merge: merged?.merge, passesAtOnce }
    return new Within(heading, setting, context.journal)
  }
})
