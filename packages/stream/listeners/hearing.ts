import type { CommitImpl, SnapshotImpl } from "../../core/kernel.js"
import type { TableState } from "../commit/table.js"
import { Audience, type Member } from "../support/audience.js"

/** One table's listeners, and how much of the open commit they have heard. */
export class Hearing<L extends Member> {
  private readonly audience = new Audience<L>()
  /** The table as of the last wave, if it has changed since. */
  private heard: SnapshotImpl | undefined = undefined
  private last: CommitImpl | undefined = undefined
  /** Listeners added since the last wave, after a write. Each is to hear only of what follows the snapshot it met. */
  private latecomers: Map<L, SnapshotImpl> | undefined = undefined

  constructor(
    readonly table: TableState,
    /** Is told of each listener that comes, with 1, or goes, with -1. */
    private readonly counted: (growth: number) => void
  ) {}

  get listeners(): ReadonlySet<L> {
    return this.audience.members
  }

  /** What the last wave heard of, which is often the whole commit too. */
  get lastCommit(): CommitImpl | undefined {
    return this.last
  }

  /** Has a new listener start from the table as the transaction has left it so far. */
  startHere(listener: L): void {
    const { current } = this.table
    if (this.heard === undefined || this.heard === current) return
    this.latecomers ??= new Map()
    this.latecomers.set(listener, current)
  }

  add(listener: L): void {
    this.audience.add(listener, (this.heard ?? this.table.current).layout)
    this.counted(1)
  }

  remove(listener: L): void {
    this.audience.remove(listener)
    this.counted(-1)
  }

  /** Notes that the table is about to change. Returns true for its first change since the last wave. */
  changing(): boolean {
    if (this.heard !== undefined) return false
    this.heard = this.table.current
    return true
  }

  /** Tells each listener what concerns it of the changes since the last wave. */
  wave(version: number, tell: (listener: L, commit: CommitImpl) => void): void {
    const { latecomers, table } = this
    const before = this.heard!
    this.heard = this.latecomers = undefined
    if (this.audience.members.size === 0) return
    this.last = table.commitBetween(version, before, table.current)
    if (latecomers === undefined) return this.audience.dispatch(this.last, tell)
    for (const start of new Set([before, ...latecomers.values()])) {
      this.audience.dispatch(table.commitBetween(version, start, table.current), (listener, commit) => {
        if ((latecomers.get(listener) ?? before) === start) tell(listener, commit)
      })
    }
  }

  /** Tells each listener what concerns it of a commit that another has made up. */
  dispatch(commit: CommitImpl, tell: (listener: L, commit: CommitImpl) => void): void {
    this.audience.dispatch(commit, tell)
  }

  /** Forgets the commit that has just ended. */
  reset(): void {
    this.heard = this.last = this.latecomers = undefined
  }
}
