/** Event time is taken to last through `select` and `flatMap`, whose functions could do anything. This checks that it does. */
import { cellOf, type Fields } from "../values/kinds.js"
import { show } from "../values/text.js"
import { timeOf } from "../values/time.js"
import { type Flow, mapMarks, Mark } from "./flow.js"
import type { Journal } from "./journal.js"

interface Watched {
  readonly column: string
  readonly mark: Mark
  isLost: boolean
}

export class TimeKeeper {
  readonly flow: Flow
  private readonly watched: ReadonlyArray<Watched>

  constructor(
    input: Flow,
    private readonly journal: Journal
  ) {
    this.flow = mapMarks(input, (mark) => new Mark([mark]))
    this.watched = Array.from(this.flow.marks, ([column, mark]) => ({ column, mark, isLost: false }))
  }

  /** Throws if the function has changed a time that a later operator relies on. */
  check(input: Fields, output: Fields): void {
    for (const watched of this.watched) {
      const { column, isLost, mark } = watched
      if (isLost || timeOf(cellOf(input, column)) === timeOf(cellOf(output, column))) continue
      if (mark.isRelied) {
        throw new TypeError(
          `A later operator goes by the time in column ${show(column)}, which was ${show(cellOf(input, column))} ` +
            `and is now ${show(cellOf(output, column))}. Pass that column on unchanged`
        )
      }
      watched.isLost = true
      this.journal.record(this, watched, undefined)
    }
  }

  step(): void {
    for (const { isLost, mark } of this.watched) mark.follow(Infinity, isLost)
  }

  undo(watched: Watched): void {
    watched.isLost = false
  }
}
