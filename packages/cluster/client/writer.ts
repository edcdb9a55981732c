/** A client's writes to tables. They take turns, so that every partition gets them in the same order. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { KeyError, RowError } from "../../core/index.js"
import { show } from "../../core/kernel.js"
import type { ClusterError } from "../errors.js"
import type { Sorter } from "./batches.js"
import type { Session } from "./session.js"

export interface Changes {
  readonly upsert?: Iterable<unknown> | undefined
  readonly remove?: Iterable<unknown> | undefined
}

/** Text is no list, or `remove: "ab"` would remove "a" and "b". */
const isList = (value: unknown): boolean => Predicate.isObject(value) && Predicate.isIterable(value)

/** Changes of another form would write nothing, and seem to have been stored. */
const mistakeIn = (changes: unknown): string | undefined => {
  const form = "`write` takes { upsert: [row], remove: [key] }"
  if (!Predicate.isRecord(changes) || isList(changes)) return form
  for (const [name, value] of Object.entries(changes)) {
    if (name !== "upsert" && name !== "remove") return `${form}, and no ${show(name)}`
    if (value !== undefined && !isList(value)) return `${form}, and its \`${name}\` is no array`
  }
  return undefined
}

export class Writer {
  private readonly producer = crypto.randomUUID()
  private readonly turn = Effect.unsafeMakeSemaphore(1)
  private sequence = 0

  constructor(private readonly session: Session) {}

  /** Waits for the writes that have begun. */
  readonly settled: Effect.Effect<void> = this.turn.withPermits(1)(Effect.void)

  write(sorter: Sorter, changes: Changes): Effect.Effect<void, ClusterError | RowError | KeyError> {
    const { producer, session } = this
    const { layout, name: input } = sorter.input
    const reason = mistakeIn(changes)
    if (reason !== undefined) return session.blueprint.refuse("Setup", `Input ${show(input)}: ${reason}`)
    const { remove = [], upsert = [] } = changes
    const sorted = sorter.sort((rows) => {
      Array.from(remove).forEach((key, i) => sorter.addRemoval(rows, key, i))
      Array.from(upsert).forEach((row, i) => sorter.addRow(rows, row, i, true))
    })
    return Effect.flatMap(sorted, (all) =>
      session.traffic.send(all, false, (member, rows) =>
        session.link(member, "write", { input, producer, sequence: this.sequence++, columns: layout.names, rows })
      )
    ).pipe(this.turn.withPermits(1))
  }
}
