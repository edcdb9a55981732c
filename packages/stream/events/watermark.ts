/** An event table's watermark and its lanes. All that changes here is in the journal, so a failed commit takes it back. */
import { ByKey, type Journal } from "../../core/kernel.js"

export const DEFAULT_LANE = ""

export interface LaneState {
  /** The greatest time that it has seen, less the lateness. */
  readonly watermark: number
  readonly isActive: boolean
}

export type StoredLanes = readonly [watermark: number, lanes: ReadonlyArray<readonly [string, number, boolean]>]

export class Watermark {
  private reached = -Infinity
  /** The lane that last held it back. While that still does, a write need not look at thousands of others. */
  private slowest: string | undefined = undefined
  private readonly states: ByKey<string, LaneState>
  /** For each lane that has been changed since the last commit, what it was then. */
  private readonly committed = new Map<string, LaneState | undefined>()

  constructor(private readonly journal: Journal) {
    this.states = new ByKey(journal)
  }

  /** It never goes back. It is infinite once the table has been advanced to its end. */
  get value(): number {
    return this.reached
  }

  get lanes(): ReadonlyMap<string, LaneState> {
    return this.states.entries
  }

  /** The lanes as of the last commit. */
  get publishedLanes(): ReadonlyArray<readonly [string, LaneState]> {
    if (this.committed.size === 0) return [...this.lanes]
    const lanes = new Map([...this.lanes, ...this.committed])
    return [...lanes].flatMap(([name, state]) => (state === undefined ? [] : [[name, state] as const]))
  }

  /** Notes that the open commit stands. */
  published(): void {
    this.committed.clear()
  }

  get stored(): StoredLanes {
    return [this.reached, Array.from(this.lanes, ([name, { isActive, watermark }]) => [name, watermark, isActive])]
  }

  restore([reached, lanes]: StoredLanes): void {
    this.reached = reached
    for (const [name, watermark, isActive] of lanes) this.states.entries.set(name, { watermark, isActive })
  }

  /** Makes a lane active, with a watermark of at least this. Returns whether that changes it. */
  activate(lane: string, watermark = -Infinity): boolean {
    const old = this.states.get(lane)
    if (old?.isActive && old.watermark >= watermark) return false
    this.change(lane, { watermark: Math.max(old?.watermark ?? -Infinity, watermark), isActive: true })
    this.follow()
    return true
  }

  /** Makes lanes inactive. Returns whether that changes any. */
  retire(lanes: ReadonlyArray<string>): boolean {
    const active = lanes.filter((lane) => this.states.get(lane)?.isActive)
    for (const lane of new Set(active)) {
      const { watermark } = this.states.get(lane)!
      this.change(lane, watermark <= this.reached ? undefined : { watermark, isActive: false })
    }
    this.follow()
    return active.length > 0
  }

  advance(watermark: number): boolean {
    if (watermark <= this.reached) return false
    this.journal.record(this, this.reached, undefined)
    this.reached = watermark
    // A retired lane that the table has passed can make no row late any more.
    for (const [lane, state] of this.lanes)
      if (!state.isActive && state.watermark <= watermark) this.change(lane, undefined)
    return true
  }

  undo(reached: number): void {
    this.reached = reached
  }

  private change(lane: string, state: LaneState | undefined): void {
    const old = this.states.swap(lane, state)
    if (!this.committed.has(lane)) this.committed.set(lane, old)
  }

  /** The least of the active lanes; or with none active, the greatest that any has reached. */
  private follow(): void {
    const { slowest } = this
    const state = slowest === undefined ? undefined : this.states.get(slowest)
    if (state?.isActive && state.watermark <= this.reached) return
    let [least, greatest] = [Infinity, -Infinity]
    for (const [lane, { isActive, watermark }] of this.lanes) {
      if (isActive && watermark <= least) [least, this.slowest] = [watermark, lane]
      greatest = Math.max(greatest, watermark)
    }
    this.advance(least === Infinity ? greatest : least)
  }
}
