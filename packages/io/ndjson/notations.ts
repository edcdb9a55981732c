/** How the strings of one file spell numbers and dates, at each place in a row, such as `items[].price`. */
import { type Conventions, type Learnt, Notation, settleAll } from "../fields/notation.js"

const NOTHING_LOST: ReadonlyArray<never> = []

export class Notations {
  private readonly byPlace = new Map<string, Notation>()
  /** The places about which other lines have been looked at. */
  private readonly settled = new Set<string>()
  private readonly key: ReadonlyArray<readonly [column: string, notation: Notation]>

  constructor(
    readonly conventions: Conventions,
    key: ReadonlyArray<string>
  ) {
    this.key = key.map((column) => [column, this.at(column)])
    for (const [, notation] of this.key) notation.watchAsKey()
  }

  at(place: string): Notation {
    if (!this.byPlace.has(place)) this.byPlace.set(place, new Notation(this.conventions, place))
    return this.byPlace.get(place)!
  }

  isSettled(place: string): boolean {
    return this.settled.has(place)
  }

  /** Goes by the evidence so far, and asks about these places no more. */
  settle(places: ReadonlyArray<string>): void {
    const all = [...this.byPlace.values()]
    settleAll(this.conventions, all, all)
    for (const place of places) this.settled.add(place)
  }

  /** What this reading and earlier ones of the same file have found out. */
  get learnt(): ReadonlyArray<Learnt> {
    const { byPlace, conventions } = this
    return [
      ...conventions.known.filter(([place]) => !byPlace.has(place)),
      ...Array.from(byPlace.values(), ({ learnt }) => learnt).filter(([, ...found]) => found.some(Boolean))
    ]
  }

  /** The digits that the key's columns have lost since the last call. */
  takeLost(): ReadonlyArray<readonly [column: string, digits: string]> {
    let lost: ReadonlyArray<readonly [string, string]> = NOTHING_LOST
    for (const [column, notation] of this.key) {
      const digits = notation.takeLost()
      if (digits !== "") lost = [...lost, [column, digits]]
    }
    return lost
  }
}
