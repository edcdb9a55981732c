/** A timeline for each value of some columns. One that is empty is let go. */
import type { Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import type { Journal } from "./journal.js"
import { ByKey } from "./state.js"
import { type Linked, Timeline } from "./timeline.js"

export class Line<T extends Linked<T>> extends Timeline<T> {
  constructor(
    journal: Journal,
    readonly token: Token,
    /** A row with the line's values. Their token may last only as long as they do. */
    readonly witness: Fields
  ) {
    super(journal)
  }

  /** Whether it has nothing worth keeping. */
  get isSpent(): boolean {
    return this.size === 0
  }
}

export class Lines<L extends Pick<Line<never>, "token" | "isSpent">> {
  private readonly lines: ByKey<Token, L>

  constructor(
    private readonly journal: Journal,
    private readonly make: (journal: Journal, token: Token, witness: Fields) => L
  ) {
    this.lines = new ByKey(journal)
  }

  get size(): number {
    return this.lines.size
  }

  values(): Iterable<L> {
    return this.lines.entries.values()
  }

  find(token: Token): L | undefined {
    return this.lines.get(token)
  }

  /** The line of a row, which is made if need be. */
  of(token: Token, row: Fields): L {
    const known = this.lines.get(token)
    if (known !== undefined) return known
    const line = this.make(this.journal, token, row)
    this.lines.swap(token, line)
    return line
  }

  dropIfSpent(line: L): void {
    if (line.isSpent && this.lines.get(line.token) === line) this.lines.swap(line.token, undefined)
  }
}

export const plainLines = <T extends Linked<T>>(journal: Journal): Lines<Line<T>> =>
  new Lines(journal, (journal, token, witness) => new Line<T>(journal, token, witness))
