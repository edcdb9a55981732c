/** The option `keep` of a table over events. It has the form of `retain`, but rows are forgotten, which nobody hears of. */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import { type Keep, oldestKept } from "../../core/kernel.js"
import { periodMillis } from "../../schedule/kernel.js"
import type { TableState } from "../commit/table.js"
import type { Retain } from "./retention.js"
import { AgeTimer } from "./timer.js"

/** `unread` is not for users. */
export type Kept = Retain & Pick<Keep, "unread">

export class Keeping {
  readonly keep: Keep
  private readonly ages: AgeTimer | undefined

  constructor({ age, column, rows = Infinity, unread }: Kept, clock: Clock.Clock) {
    const ages = age === undefined ? undefined : new AgeTimer(clock, periodMillis("keep.age", age), oldestKept)
    this.ages = ages
    this.keep = { rows, unread, age: ages && { column: column!, cutoff: () => ages.cutoff } }
  }

  get goesByAge(): boolean {
    return this.ages !== undefined
  }

  timer(
    table: TableState & { onPublish(observer: () => void): void },
    sweep: Effect.Effect<unknown, unknown>
  ): Effect.Effect<never> {
    return Effect.suspend(() => {
      table.onPublish(() => this.ages!.note(table.published))
      return this.ages!.run(table, sweep)
    })
  }
}
