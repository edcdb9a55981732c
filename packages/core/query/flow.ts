/** What an operator knows of rows that come from events: when they are final, and how far their time has got. */
import type { Rank } from "../structure/rank.js"

export const WINDOW_START = "windowStart"
export const WINDOW_END = "windowEnd"

/** How long the windows are that a column bounds, in milliseconds. */
export interface Span {
  readonly shortest: number
  readonly longest: number
  /** The start of the window that a time lies in, where the lengths alone would tell that only roughly. */
  readonly startAt?: (time: number) => number
}

/**
 * The watermark of one column at one operator: each row whose value there is lower is final, and no more of those will come.
 * The operator that made it advances it in every pass. Others that leave the column alone share it.
 */
export class Mark {
  private reached = -Infinity
  private lost = false
  private relied = false

  constructor(
    /** The marks upstream that it follows from. */
    private readonly parents: ReadonlyArray<Mark>,
    /** Rows up to this value may be missing, since they were forgotten before the query began. */
    readonly gap: number = Math.max(...parents.map((parent) => parent.gap)),
    /** Set for a window's start or end. */
    readonly span: Span | undefined = parents[0]?.span
  ) {}

  get watermark(): number {
    return this.reached
  }

  /** Whether a user's function upstream has changed the column, so that the watermark says nothing about it. */
  get isLost(): boolean {
    return this.lost
  }

  /** Whether an operator downstream would go wrong if it were lost. */
  get isRelied(): boolean {
    return this.relied
  }

  rely(): void {
    if (this.relied) return
    this.relied = true
    for (const parent of this.parents) parent.rely()
  }

  /** Follows the slowest of its parents, but no further than `most`. */
  follow(most = Infinity, isLost = false): void {
    let watermark = most
    for (const parent of this.parents) watermark = Math.min(watermark, parent.reached)
    this.advance(watermark, isLost)
  }

  advance(watermark: number, isLost = false): void {
    this.reached = watermark
    this.lost = isLost
    for (const parent of this.parents) this.lost ||= parent.lost
  }
}

/** A heading has one if any of its rows can become final. */
export interface Flow {
  /** Whether every row is final as it arrives, so that none is ever put or removed. */
  readonly isFinal: boolean
  /** Whether there is a row for each event, as opposed to one for each group or window. */
  readonly perEvent: boolean
  /** The column of event time. */
  readonly time: string | undefined
  /** That column's watermark, and those of the bounds of windows over it. */
  readonly marks: ReadonlyMap<string, Mark>
  /**
   * Set if rows arrive in the order of their identities, within runs. It names a row's run, and runs sort by their names.
   * A union has a run for each side.
   */
  readonly runOf: ((identity: Rank) => string) | undefined
}

export const oneRun = (): string => ""

/** The same flow, with the marks that `f` gives for its own. Where that gives none, the column has no watermark. */
export const mapMarks = (flow: Flow, f: (mark: Mark, column: string) => Mark | undefined): Flow => {
  const marks = new Map<string, Mark>()
  for (const [column, mark] of flow.marks) {
    const own = f(mark, column)
    if (own !== undefined) marks.set(column, own)
  }
  return { ...flow, marks, time: flow.time !== undefined && marks.has(flow.time) ? flow.time : undefined }
}

/** The flow of rows in which some columns have been given other values. */
export const withoutMarks = (flow: Flow | undefined, columns: ReadonlyArray<string>): Flow | undefined =>
  flow && mapMarks(flow, (mark, column) => (columns.includes(column) ? undefined : mark))
