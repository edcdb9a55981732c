/** One session, and how rows join and leave the sessions of their key. */
import type { Journal } from "../query/journal.js"
import { Line } from "../query/lines.js"
import { byMoment, type Moment } from "../query/timeline.js"
import type { Item } from "./input.js"
import type { Shown } from "./openRows.js"
import { type Tallies, Tally } from "./tally.js"

/** A row that is not yet taken for good, with its session. */
export type Member = Item<Session>

/** A session's cells of `per`, and the time of its first row as that row had it. */
export type Opening = readonly [key: ReadonlyArray<unknown>, time: unknown]

/** Its rows are those that it has taken for good, if any, and then its members. */
export class Session extends Tally implements Shown {
  id: number | undefined = undefined
  /** These are set once it is kept. */
  opening: Opening | undefined = undefined
  lastKept = -Infinity
  start: Moment | undefined = undefined
  size = 0
  first: Member | undefined = undefined
  last: Member | undefined = undefined

  constructor(
    tallies: Tallies,
    readonly line: SessionLine,
    readonly serial: number
  ) {
    super(tallies)
  }

  get address(): unknown {
    return this.opening
  }

  override get facts(): unknown {
    return this.lastKept
  }

  enter(member: Member): void {
    const { journal } = this.tallies
    journal.set<Session, "size">(this, "size", this.size + 1)
    journal.set(member, "own", this)
    if (this.first === undefined || byMoment(member, this.first) < 0)
      journal.set<Session, "first">(this, "first", member)
    if (this.last === undefined || byMoment(member, this.last) > 0) journal.set<Session, "last">(this, "last", member)
    this.change(member.values, 1)
  }

  /** The member must still be in its line. */
  leave(member: Member): void {
    const { journal } = this.tallies
    const isLast = this.size === 1
    journal.set<Session, "size">(this, "size", this.size - 1)
    if (this.first === member) journal.set<Session, "first">(this, "first", isLast ? undefined : member.next)
    if (this.last === member) journal.set<Session, "last">(this, "last", isLast ? undefined : member.previous)
    this.change(member.values, -1)
  }

  /** Hands over its members, from its first or from its last, up to and with `end`. */
  handOver(to: Session, from: "first" | "last", end: Member): void {
    for (let member: Member | undefined; member !== end;) {
      member = this[from]!
      this.leave(member)
      to.enter(member)
    }
  }
}

/** The members of one key. */
export class SessionLine extends Line<Member> {
  /** The open session that is kept. It comes before all members, and so no more than one is open. */
  head: Session | undefined = undefined

  override get isSpent(): boolean {
    return this.size === 0 && this.head === undefined
  }
}

export interface Parting {
  readonly gap: number
  readonly journal: Journal
  readonly newSession: (line: SessionLine) => Session
  /** Is told of each session whose row may have changed. */
  readonly touch: (session: Session) => void
}

/** The session of the row before a member, and that row's time. */
const before = ({ previous }: Member, { head }: SessionLine): readonly [Session | undefined, number] =>
  previous === undefined ? [head, head?.lastKept ?? -Infinity] : [previous.own, previous.time]

/** Where a row bridges two sessions, the members of the smaller one move. */
export const join = (member: Member, line: SessionLine, { gap, newSession, touch }: Parting): void => {
  member.line = line
  line.add(member)
  const [previous, time] = before(member, line)
  const { next } = member
  const earlier = member.time - time < gap ? previous : undefined
  const later = next !== undefined && next.time - member.time < gap ? next.own : undefined
  let session = earlier ?? later ?? newSession(line)
  if (later !== undefined && later !== session) {
    const [kept, absorbed] = session.isKept || session.size >= later.size ? [session, later] : [later, session]
    absorbed.handOver(kept, "first", absorbed.last!)
    touch(absorbed)
    session = kept
  }
  session.enter(member)
  touch(session)
}

/** Where that parts a session, the members of the smaller part move. */
export const leave = (member: Member, { gap, newSession, touch }: Parting): void => {
  const [session, line] = [member.own!, member.line as SessionLine]
  const { next, previous } = member
  const [earlier, time] = before(member, line)
  session.leave(member)
  line.delete(member)
  touch(session)
  if (earlier !== session || next?.own !== session || next.time - time < gap) return
  let [back, forth] = [previous, next]
  while (!session.isKept && back !== session.first && forth !== session.last)
    [back, forth] = [back!.previous, forth.next!]
  const part = newSession(line)
  if (!session.isKept && back === session.first) session.handOver(part, "first", previous!)
  else session.handOver(part, "last", next)
  touch(part)
}
