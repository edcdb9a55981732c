/**
 * A page holds 32 neighbouring rows.
 *
 * Each column has a slot, and for each kind of value that it holds here, a run of 32 cells in one of two arrays: unboxed
 * doubles for numbers and dates, where NaN means "not here", and references for the rest. The two arrays never pass
 * through the same line of code, since V8 would then box the doubles. No caller can change a value that a page holds:
 * dates are kept as their time, the editor stores a copy of any other value, and `get` gives a copy.
 *
 * Copying the arrays for each scattered write would make the garbage collector most of a commit's cost. So a copy of a
 * page first adds its writes to a short log, which successive versions share: each reads only as far as it has written.
 * A full log is folded into new arrays.
 */
import { copyOf } from "../values/copy.js"
import { isDate } from "../values/kinds.js"
import { same } from "../values/order.js"

export const PAGE_ROWS = 32

/** For each slot, where its numbers, its dates and its other values start; -1 where it has none. */
type Runs = Array<number>
const NUMBERS = 0
const DATES = 1
const OTHERS = 2
const KINDS = 3

/**
 * How much of it is used, then pairs of a cell's address and its value, all unboxed. For a value that is no number, the
 * address is inverted, and the value is a position in a list beside the log.
 */
type Log = Array<number>
const LOG_CELLS = 16

// Shared by all pages that have nothing of the kind, and never written. Each has the representation of a filled one.
const noRuns: Runs = []
const noNumbers = [NaN].slice(1)
const noOthers: Array<unknown> = [null].slice(1)
const noLog: Log = noNumbers.slice()
while (noLog.length <= 2 * LOG_CELLS) noLog.push(NaN)

// As long as the longest that has been asked for. Slicing is the quickest way to a packed array of a given size.
const [allNaN, allNull] = [noNumbers.slice(), noOthers.slice()]

const blankNumbers = (length: number): Array<number> => {
  while (allNaN.length < length) allNaN.push(NaN)
  return length === 0 ? noNumbers : allNaN.slice(0, length)
}

const blankOthers = (length: number): Array<unknown> => {
  while (allNull.length < length) allNull.push(null)
  return length === 0 ? noOthers : allNull.slice(0, length)
}

/** The runs of the last page to fill up. The next one's are nearly always the same, and can be shared. */
let lastRuns = noRuns

let lastOwner = 0

/** Names a new batch. A node marked with it is in no finished snapshot, so the batch may change it in place. */
export const newOwner = (): number => ++lastOwner

export const pageOf = (row: number): number => ((row | 0) === row ? row >> 5 : Math.floor(row / PAGE_ROWS))

/** Right for every safe integer: `&` keeps the low bits of the two's complement. */
export const offsetOf = (row: number): number => row & (PAGE_ROWS - 1)

/** The lowest offset in a mask of rows. */
export const firstOffset = (mask: number): number => 31 - Math.clz32(mask & -mask)

export class Page {
  readonly level = 0 as const
  /** A bit for each row and (modulo 32) each slot written since it was copied: only those can differ from its origin. */
  written = 0
  writtenSlots = 0
  /** Whether the arrays, and their runs, are this page's own rather than shared. */
  private ownsCells: boolean
  private ownsRuns = false

  constructor(
    /** The page's number: its first row, divided by 32. */
    readonly start: number,
    readonly owner: number,
    /** The owner of the page that it is a copy of. */
    readonly origin: number = -1,
    /** A bit for each row that exists. */
    public rows: number = 0,
    private runs: Runs = noRuns,
    private numbers: Array<number> = noNumbers,
    private others: Array<unknown> = noOthers,
    private log: Log = noLog,
    private loggedOthers: Array<unknown> = noOthers,
    /** This page's part of the log ends here. */
    private logEnd: number = 1,
    /** A bit for each row that the arrays do not speak for: it has a cell in that part, or is hidden. */
    private logged: number = 0,
    /** A bit for each row that is gone, though its cells are still in the arrays. */
    private hidden: number = 0
  ) {
    this.ownsCells = origin < 0
  }

  copy(owner: number): Page {
    const { hidden, log, logEnd, logged, loggedOthers, numbers, others, rows, runs, start } = this
    return new Page(start, owner, this.owner, rows, runs, numbers, others, log, loggedOthers, logEnd, logged, hidden)
  }

  /** An empty page for the rows after this full one. They are most likely of the same kinds, so it has room for those. */
  successor(owner: number): Page {
    const { numbers, others, runs, start } = this
    if (!this.usesEveryRun()) return new Page(start + 1, owner)
    return new Page(start + 1, owner, -1, 0, runs, blankNumbers(numbers.length), blankOthers(others.length))
  }

  has(offset: number): boolean {
    return ((this.rows >>> offset) & 1) === 1
  }

  /** A cell, as a value of the caller's own. */
  get(slot: number, offset: number): unknown {
    return this.read(slot, offset, true)
  }

  /** A cell as it is held, which must not reach a user's code. */
  peek(slot: number, offset: number): unknown {
    return this.read(slot, offset, false)
  }

  private read(slot: number, offset: number, copies: boolean): unknown {
    if (((this.logged >>> offset) & 1) === 1) {
      if (((this.hidden >>> offset) & 1) === 1) return null
      const { log } = this
      const address = slot * PAGE_ROWS + offset
      for (let i = this.logEnd - 2; i > 0; i -= 2) {
        if (log[i] === address) return log[i + 1]
        if (log[i] !== ~address) continue
        const other = this.loggedOthers[log[i + 1]!]
        return copies ? copyOf(other) : other
      }
    }
    const { numbers, runs } = this
    const at = slot * KINDS
    if (at >= runs.length) return null
    if (runs[at + NUMBERS]! >= 0) {
      const n = numbers[runs[at + NUMBERS]! + offset]!
      if (n === n) return n
    }
    if (runs[at + DATES]! >= 0) {
      const time = numbers[runs[at + DATES]! + offset]!
      if (time === time) return new Date(time)
    }
    const other = runs[at + OTHERS]! < 0 ? null : this.others[runs[at + OTHERS]! + offset]
    return copies ? copyOf(other) : other
  }

  /** Of the rows in the mask `among`, those whose cell in `slot` differs from that in `thatSlot` of another page. */
  differences(slot: number, that: Page, thatSlot: number, among: number): number {
    const sharesCells = this.runs === that.runs && this.numbers === that.numbers && this.others === that.others
    let mask = 0
    let rest = sharesCells && slot === thatSlot ? among & (this.logged | that.logged) : among
    for (; rest !== 0; rest &= rest - 1) {
      const offset = firstOffset(rest)
      if (!same(this.peek(slot, offset), that.peek(thatSlot, offset))) mask |= 1 << offset
    }
    return mask
  }

  // For `prefetch.ts`: each reads what a write is about to, and gives a number that means nothing.

  touchArrays(): number {
    return this.numbers.length + this.others.length + this.log.length
  }

  touchCell(slot: number, offset: number): number {
    const { log, runs } = this
    const at = slot * KINDS
    const number = at < runs.length ? Math.max(runs[at + NUMBERS]!, runs[at + DATES]!) : -1
    const other = at < runs.length ? runs[at + OTHERS]! : -1
    const isEmpty = other >= 0 && this.others[other + offset] === null
    return (number < 0 ? 0 : this.numbers[number + offset]!) + +isEmpty + +(log[0] === log[this.logEnd - 1])
  }

  // The rest is only for the page's owner.

  set(slot: number, offset: number, value: unknown): void {
    this.written |= 1 << offset
    this.writtenSlots |= 1 << slot
    if (this.hidden !== 0) this.fold()
    if (!this.ownsCells) {
      if (this.logEnd === 1) this.log = noLog.slice()
      // Another version may have written past our end, as one that was rolled back has.
      const isLatest = this.logEnd === 1 || this.log[0] === this.logEnd
      if (isLatest && this.logEnd < noLog.length) {
        const address = slot * PAGE_ROWS + offset
        this.log[this.logEnd++] = typeof value === "number" ? address : ~address
        this.log[this.logEnd++] = typeof value === "number" ? value : this.logOther(value)
        this.log[0] = this.logEnd
        this.logged |= 1 << offset
        return
      }
      this.fold()
    }
    this.setInArrays(slot, offset, value)
  }

  /** As `set`, for a row that has no cells yet. */
  fill(slot: number, offset: number, value: unknown): void {
    const { runs } = this
    const at = slot * KINDS
    if (!this.ownsCells || this.hidden !== 0 || at >= runs.length) return this.set(slot, offset, value)
    this.written |= 1 << offset
    this.writtenSlots |= 1 << slot
    if (typeof value === "number" && value === value && runs[at + NUMBERS]! >= 0)
      this.numbers[runs[at + NUMBERS]! + offset] = value
    else if (typeof value === "string" && runs[at + OTHERS]! >= 0) this.others[runs[at + OTHERS]! + offset] = value
    else if (value instanceof Date && runs[at + DATES]! >= 0 && !Number.isNaN(value.getTime()))
      this.numbers[runs[at + DATES]! + offset] = value.getTime()
    else if (value !== null) this.setInArrays(slot, offset, value)
  }

  addRow(offset: number): void {
    if (this.hidden !== 0) this.fold()
    if ((this.rows |= 1 << offset) !== -1) return
    // A page that has filled up may never be written again, so it gives up its log and its spare room.
    if (!this.ownsCells) this.fold()
    else if (this.ownsRuns) this.copyCells()
    if (this.runs.length === lastRuns.length && this.runs.every((run, i) => run === lastRuns[i])) this.runs = lastRuns
    lastRuns = this.runs
    this.ownsRuns = false
  }

  /** Takes a row out without copying anything. Until the next fold, the page keeps its cells alive. */
  hideRow(offset: number): void {
    this.rows &= ~(1 << offset)
    this.hidden |= 1 << offset
    this.logged |= 1 << offset
    this.written |= 1 << offset
    this.writtenSlots = -1
  }

  private logOther(value: unknown): number {
    if (this.loggedOthers === noOthers) this.loggedOthers = noOthers.slice()
    return this.loggedOthers.push(isDate(value) ? new Date(value.getTime()) : value) - 1
  }

  /** Room that a page has inherited and left empty is not handed on. */
  private usesEveryRun(): boolean {
    const { numbers, others } = this
    for (let run = 0; run < numbers.length; run += PAGE_ROWS) {
      let at = run
      while (numbers[at] !== numbers[at]) if (++at === run + PAGE_ROWS) return false
    }
    for (let run = 0; run < others.length; run += PAGE_ROWS) {
      let at = run
      while (others[at] === null) if (++at === run + PAGE_ROWS) return false
    }
    return true
  }

  private copyCells(): void {
    if (this.numbers.length > 0) this.numbers = this.numbers.slice()
    if (this.others.length > 0) this.others = this.others.slice()
  }

  /** Makes the arrays this page's own, with the log's cells in them and the hidden rows out. */
  fold(): void {
    const { hidden, log, logEnd, loggedOthers } = this
    if (!this.ownsCells) this.copyCells()
    this.ownsCells = true
    this.log = noLog
    this.loggedOthers = noOthers
    this.logEnd = 1
    this.logged = this.hidden = 0
    for (let i = 1; i < logEnd; i += 2) {
      const entry = log[i]! | 0
      const address = entry < 0 ? ~entry : entry
      this.setInArrays(pageOf(address), offsetOf(address), entry < 0 ? loggedOthers[log[i + 1]!] : log[i + 1])
    }
    for (let rest = hidden; rest !== 0; rest &= rest - 1) {
      for (let slot = 0; slot * KINDS < this.runs.length; slot++) this.setInArrays(slot, firstOffset(rest), null)
    }
  }

  private setInArrays(slot: number, offset: number, value: unknown): void {
    const n = typeof value === "number" ? value : NaN
    const time = typeof value === "object" && value instanceof Date ? value.getTime() : NaN
    const other = n === n || time === time ? null : value
    const at = slot * KINDS
    const numbers = this.runOf(at + NUMBERS, n === n)
    if (numbers >= 0) this.numbers[numbers + offset] = n
    const dates = this.runOf(at + DATES, time === time)
    if (dates >= 0) this.numbers[dates + offset] = time
    const others = this.runOf(at + OTHERS, other !== null)
    if (others >= 0) this.others[others + offset] = other
  }

  private runOf(at: number, needed: boolean): number {
    const run = at < this.runs.length ? this.runs[at]! : -1
    return run < 0 && needed ? this.addRun(at) : run
  }

  private addRun(at: number): number {
    if (!this.ownsRuns) this.runs = this.runs.slice()
    this.ownsRuns = true
    while (this.runs.length <= at) this.runs.push(-1, -1, -1)
    if (at % KINDS === OTHERS) {
      if (this.others.length === 0) this.others = noOthers.slice()
      for (let i = 0; i < PAGE_ROWS; i++) this.others.push(null)
      return (this.runs[at] = this.others.length - PAGE_ROWS)
    }
    if (this.numbers.length === 0) this.numbers = noNumbers.slice()
    for (let i = 0; i < PAGE_ROWS; i++) this.numbers.push(NaN)
    return (this.runs[at] = this.numbers.length - PAGE_ROWS)
  }
}

/** Stands in for a page that is not there. */
export const emptyPage = new Page(0, 0)
