/** A binary heap of row ids, lowest rank first, from which any can be taken out. */
import { compareRanks, type Rank, Sorted } from "../structure/rank.js"
import type { ById } from "./state.js"

/** A number that orders ranks wherever two of them differ in it; NaN if there is none. It saves following pointers. */
export const leadOf = (rank: Rank): number => {
  const lead = rank instanceof Sorted ? rank.lead : rank
  return typeof lead === "number" ? lead : NaN
}

export class Heap {
  private readonly ids: Array<number> = []
  private readonly leads: Array<number> = [NaN].slice(1)

  constructor(
    private readonly ranks: ById<Rank>,
    /** Each id's place here. */
    private readonly positions: ById<number>
  ) {}

  get size(): number {
    return this.ids.length
  }

  get lowest(): number | undefined {
    return this.ids[0]
  }

  /** Adds an id, or moves one whose rank has changed. */
  place(id: number, lead: number): void {
    this.settle(this.positions.get(id) ?? this.ids.length, id, lead)
  }

  remove(id: number): void {
    const at = this.positions.swap(id, undefined)!
    const [last, lead] = [this.ids.pop()!, this.leads.pop()!]
    if (last !== id) this.settle(at, last, lead)
  }

  private before(a: number, leadA: number, b: number, leadB: number): boolean {
    return leadA < leadB || (!(leadA > leadB) && (compareRanks(this.ranks.get(a), this.ranks.get(b)) || a - b) < 0)
  }

  private settle(from: number, id: number, lead: number): void {
    const { ids, leads } = this
    let at = from
    for (
      let parent = (at - 1) >> 1;
      at > 0 && this.before(id, lead, ids[parent]!, leads[parent]!);
      parent = (at - 1) >> 1
    ) {
      this.put(at, ids[parent]!, leads[parent]!)
      at = parent
    }
    for (let child = 2 * at + 1; at >= from && child < ids.length; child = 2 * at + 1) {
      if (child + 1 < ids.length && this.before(ids[child + 1]!, leads[child + 1]!, ids[child]!, leads[child]!)) child++
      if (!this.before(ids[child]!, leads[child]!, id, lead)) break
      this.put(at, ids[child]!, leads[child]!)
      at = child
    }
    this.put(at, id, lead)
  }

  private put(at: number, id: number, lead: number): void {
    this.ids[at] = id
    this.leads[at] = lead
    this.positions.swap(id, at)
  }
}
