/** The rows that an operator has emitted and can still change. It gives them ids, and mentions each once in a pass. */
import type { Journal } from "../query/journal.js"
import type { Receiver } from "../query/operator.js"
import type { Rank } from "../structure/rank.js"
import type { Fields } from "../values/kinds.js"

/** What a row stands for. It has an id while its row is there. */
export interface Shown {
  id: number | undefined
}

export class OpenRows {
  /** Ids are used again, since state that is kept by id is small only while ids lie close together. */
  private readonly free: Array<number> = []
  private ids = 0
  private readonly waiting = new Map<number, readonly [Fields, Rank] | undefined>()

  constructor(private readonly journal: Journal) {}

  get size(): number {
    return this.ids - this.free.length
  }

  show(owner: Shown, row: Fields, rank: Rank): void {
    if (owner.id === undefined) {
      owner.id = this.free.pop() ?? this.ids++
      this.journal.record(this, owner, undefined)
    }
    this.note(owner.id, [row, rank])
  }

  hide(owner: Shown): void {
    const { id } = owner
    if (id === undefined) return
    owner.id = undefined
    this.free.push(id)
    this.journal.record(this, owner, id)
    this.note(id, undefined)
  }

  /** Ends a pass. */
  flush(output: Receiver): void {
    if (this.waiting.size === 0) return
    for (const [id, shown] of this.waiting) {
      if (shown === undefined) output.remove(id)
      else output.put(id, shown[0], shown[1])
    }
    this.waiting.clear()
  }

  undo(owner: Shown | undefined, id: number | undefined): void {
    if (owner === undefined) return this.waiting.clear()
    if (id === undefined) this.free.push(owner.id!)
    else this.free.pop()
    owner.id = id
  }

  private note(id: number, shown: readonly [Fields, Rank] | undefined): void {
    if (this.waiting.size === 0) this.journal.record(this, undefined, undefined)
    this.waiting.set(id, shown)
  }
}
