/**
 * `sessions`: a row for each run of a key's rows that has no long pause. Once the watermark has passed an event, no other can
 * come before it, so its session takes it for good.
 * State: the aggregates of each open session, and the rows past the watermark. Cost: theirs, for each changed row; and where
 * two sessions merge or one parts, for each row of the smaller.
 */
import type { Aggregator } from "../query/accumulators.js"
import { fitted, labelOfAggregates } from "../query/aggregates.js"
import { millisOf } from "../query/durations.js"
import type { Guard } from "../query/faults.js"
import { Mark, WINDOW_END, WINDOW_START } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import { Lines } from "../query/lines.js"
import {
  type Context,
  type Heading,
  Operator,
  type Plan,
  requireColumns,
  requireDistinct,
  tokenReader,
  type Pending
} from "../query/operator.js"
import { Agenda, type Moment } from "../query/timeline.js"
import { timeReader } from "../query/times.js"
import { compareRanks, identityOf, type Rank } from "../structure/rank.js"
import { type Shape, shapeOf } from "../structure/shape.js"
import { cellOf, contentOf, type Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { show, showNames } from "../values/text.js"
import { timeLike, timeOf } from "../values/time.js"
import { Item, TimedInput } from "./input.js"
import { OpenRows } from "./openRows.js"
import { join, leave, type Member, type Opening, type Parting, Session, SessionLine } from "./session.js"
import { type Owner, Tallies, valuesReader } from "./tally.js"
import { type Timing, timingOf } from "./timing.js"
import { only } from "../query/routing.js"

interface Setting extends Timing {
  readonly column: string
  readonly gap: number
  readonly per: ReadonlyArray<string>
  readonly aggregators: ReadonlyArray<Aggregator>
}

interface Appointment extends Moment {
  readonly session: Session
}

const at = (time: number, session: Session): Appointment => ({ time, identity: 0, serial: session.serial, session })

class Sessions extends Operator implements Owner, Parting {
  override readonly keeps: string
  readonly gap: number
  readonly journal: Journal
  private readonly input: TimedInput<Session>
  private readonly aggregates: Tallies
  private readonly lines: Lines<SessionLine>
  private readonly tokenOf: (row: Fields) => Token
  private readonly open: OpenRows
  private readonly guard: Guard
  private readonly shape: Shape
  /** The kept sessions, by their last time when that was last looked at; and those that can become final, by their starts. */
  private readonly ends: Agenda<Appointment>
  private readonly starts: Agenda<Moment>
  /** Sessions that are over, and may lack rows from before the query began. They are never final. */
  private readonly incomplete: Agenda<Appointment>
  /** In one pass. */
  private touched = new Set<Session>()
  private readonly restored = new Map<SessionLine, Map<number, Session>>()
  private lastSerial = 0

  constructor(
    heading: Heading,
    upstream: Operator,
    private readonly setting: Setting,
    context: Context
  ) {
    super(heading)
    const { aggregators, column, gap, isOpen, marks, per } = setting
    const { journal } = context
    this.gap = gap
    this.shape = shapeOf(heading.columns)
    this.journal = journal
    this.guard = context.guard("sessions", heading)
    const [timeIn, valuesIn] = [timeReader(column), valuesReader(aggregators, this.guard.skips)]
    const itemOf = (row: Fields, rank: Rank): Member | undefined => {
      const time = timeIn(row)
      return time === undefined ? undefined : new Item(row, rank, time, identityOf(rank), valuesIn(row, rank))
    }
    this.input = new TimedInput(upstream, { operator: "sessions", itemOf, mark: marks?.[0], isOpen }, context)
    const flow = marks && upstream.heading.flow
    this.aggregates = new Tallies({ operator: "sessions", aggregators, flow, isOpen }, this, context)
    this.lines = new Lines(journal, (journal, token, row) => new SessionLine(journal, token, row))
    this.tokenOf = tokenReader(per)
    this.open = new OpenRows(journal)
    this.ends = new Agenda(journal)
    this.starts = new Agenda(journal)
    this.incomplete = new Agenda(journal)
    this.keeps = marks === undefined ? "every event" : "the open sessions, and the rows past the watermark"
  }

  override get stateSize(): number {
    const parts = [this.input, this.aggregates, this.lines, this.open, this.ends, this.incomplete]
    return parts.reduce((sum, { size }) => sum + size, 0)
  }

  override get pending(): Pending | undefined {
    if (this.setting.marks === undefined) return undefined
    const endAfter = (moment: Moment | undefined): number | undefined => moment && moment.time + this.gap
    const until = endAfter(this.ends.first ?? this.input.due.first)
    return { kind: "session", until, incomplete: endAfter(this.incomplete.last) }
  }

  readonly newSession = (line: SessionLine): Session => new Session(this.aggregates, line, ++this.lastSerial)

  readonly touch = (session: Session): void => void this.touched.add(session)

  override step(): void {
    const { isOpen, marks } = this.setting
    const { added, removed, restored } = this.input.takeChanges()
    this.touched = new Set()
    if (this.restored.size > 0) this.resume()
    if (isOpen) {
      // A changed row comes before its old self goes, so that its session does not part in between.
      for (const members of [restored, added]) for (const member of members) join(member, this.lineOf(member.row), this)
      for (const member of removed) leave(member, this)
    }
    if (marks !== undefined) this.advance(marks[0]!.watermark)
    for (const session of this.touched) this.refresh(session)
    this.touched.clear()
    this.open.flush(this.output)
  }

  *tallies(): Generator<Session> {
    for (const agenda of [this.ends, this.incomplete]) for (const { session } of agenda.values()) yield session
  }

  locate(address: unknown, lastKept?: unknown): Session {
    const opening = address as Opening
    const line = this.lineOf(shapeOf(this.setting.per).make(opening[0]))
    const sessions = this.restored.get(line) ?? new Map<number, Session>()
    const session = sessions.get(timeOf(opening[1])) ?? Object.assign(this.newSession(line), { opening })
    this.restored.set(line, sessions.set(timeOf(opening[1]), session))
    session.lastKept = (lastKept as number | undefined) ?? session.lastKept
    return session
  }

  private resume(): void {
    for (const sessions of this.restored.values()) {
      for (const [, session] of [...sessions].sort(([a], [b]) => a - b)) {
        this.lead(session)
        if (this.setting.isOpen) this.touch(session)
      }
    }
    this.restored.clear()
  }

  private lineOf(row: Fields): SessionLine {
    return this.lines.of(this.tokenOf(row), row)
  }

  private openingOf({ row }: Member): Opening {
    return [this.setting.per.map((name) => cellOf(row, name)), contentOf(cellOf(row, this.setting.column))]
  }

  /** Makes a kept session the head of its line. */
  private lead(session: Session): void {
    const start = timeOf(session.opening![1])
    this.journal.set(session.line, "head", session)
    this.ends.add(at(session.lastKept, session))
    if (start - this.setting.marks![0]!.gap < this.gap) return
    this.journal.set(session, "start", at(start, session))
    this.starts.add(session.start!)
  }

  private advance(watermark: number): void {
    const { ends, gap, input } = this
    for (let item = input.due.first; item !== undefined && item.time < watermark; item = input.due.first)
      this.keep(item)
    const ended: Array<Session> = []
    for (let next = ends.first; next !== undefined && watermark - next.time >= gap; next = ends.first) {
      const { session } = next
      ends.delete(next)
      if (watermark - session.lastKept >= gap) ended.push(session)
      else ends.add(at(session.lastKept, session))
    }
    // `final` passes them on as they come, and their order must not depend on batching.
    ended.sort((a, b) => a.lastKept - b.lastKept || compareRanks(a.opening![0], b.opening![0]))
    for (const session of ended) this.end(session)
    this.heading.flow!.marks.get(WINDOW_START)!.follow(this.starts.first?.time)
  }

  private keep(member: Member): void {
    const { journal } = this
    const line = (member.line as SessionLine | undefined) ?? this.lineOf(member.row)
    const isNear = line.head !== undefined && member.time - line.head.lastKept < this.gap
    const session = member.own ?? (isNear ? line.head! : this.newSession(line))
    if (member.own !== undefined) {
      session.leave(member)
      line.delete(member)
    }
    journal.set(session, "lastKept", member.time)
    if (!session.isKept) {
      journal.set(session, "opening", this.openingOf(member))
      this.lead(session)
    }
    session.keep(member.values)
    this.input.release(member)
  }

  private end(session: Session): void {
    const { line, start } = session
    if (line.head === session) this.journal.set(line, "head", undefined)
    this.lines.dropIfSpent(line)
    if (start === undefined) return this.incomplete.add(at(session.lastKept, session))
    this.starts.delete(start)
    this.aggregates.drop(session)
    this.touched.delete(session)
    this.open.hide(session)
    const result = this.rowOf(session, true)
    if (result !== undefined) this.output.append!(...result)
  }

  private refresh(session: Session): void {
    const exists = session.isKept || session.size > 0
    const result = exists ? this.rowOf(session, false) : undefined
    if (result !== undefined) return this.open.show(session, ...result)
    if (!exists) this.guard.clear(session.serial)
    this.open.hide(session)
    this.lines.dropIfSpent(session.line)
  }

  /** Undefined if a result throws, and such rows are skipped. */
  private rowOf(session: Session, isFinal: boolean): readonly [Fields, Rank] | undefined {
    const [cells, time] = session.opening ?? this.openingOf(session.first!)
    const key = [...cells, timeLike(time, timeOf(time))]
    const identity = key.length === 1 ? key[0] : key
    const end = timeLike(time, (session.last?.time ?? session.lastKept) + this.gap)
    try {
      const results = session.accumulators.map((accumulator) => accumulator.result() ?? null)
      this.guard.clear(session.serial)
      return [this.shape.make([...key, end, ...results]), identity]
    } catch (cause) {
      this.guard.fail(session.serial, shapeOf(this.heading.key).make(key), identity, cause, isFinal)
      return undefined
    }
  }
}

export const sessions = (
  input: Plan,
  column: string,
  given: unknown,
  per: ReadonlyArray<string>,
  aggregates: Readonly<Record<string, Aggregator>> = {}
): Plan => {
  const [names, all] = [Object.keys(aggregates), Object.values(aggregates)]
  const groups = per.length === 0 ? "" : ` per ${showNames(per)}`
  return {
    label: `sessions of ${show(column)}${groups} with a gap of ${String(given)}: ${labelOfAggregates(aggregates)}`,
    details: all.map((aggregator) => aggregator?.details ?? null),
    inputs: [input],
    routing: { kind: "keyed", operator: "sessions", per, nameOf: only(per), aggregates },
    build: ([upstream], context) => {
      const from = upstream!.heading
      const gap = millisOf("sessions", "gap", given)
      requireColumns("sessions", from, [column, ...per])
      const aggregators = fitted("sessions", all, from)
      const columns = [...per, WINDOW_START, WINDOW_END, ...names]
      requireDistinct("sessions", columns)
      const timing = timingOf("sessions", [[from, column]], context)
      const time = timing.marks?.[0]
      const start = time && new Mark([time], time.gap + gap, { shortest: gap, longest: Infinity })
      start?.rely()
      const marks = start && new Map([[WINDOW_START, start]])
      const flow = marks && { isFinal: false, perEvent: false, time: WINDOW_START, marks, runOf: undefined }
      const heading = { columns, open: false, key: [...per, WINDOW_START], indexed: false, sorted: false, flow }
      return new Sessions(heading, upstream!, { ...timing, column, gap, per, aggregators }, context)
    }
  }
}
