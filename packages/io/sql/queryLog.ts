/** A log whose state is the entries of a query over events. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../stream/index.js"
import type { StateChange, StoredQuery } from "../../stream/kernel.js"
import { attempt } from "../stored/attempt.js"
import { Entries, partsOfEntries, partsOfPasses } from "../stored/entries.js"
import { allParts } from "../stored/slices.js"
import type { Session, Step } from "./commit.js"
import { noReaders, StateLog, type Writing } from "./stateLog.js"

export const STATE = "state"

/** An entry that a later one replaces costs a start-up far less than a table's row does, and a new base costs as much. */
const LOG_FACTOR = 3

export class QueryLog {
  private readonly log: StateLog<object>

  constructor(
    session: Session,
    private readonly table: string
  ) {
    this.log = new StateLog(session, table, STATE, LOG_FACTOR)
  }

  /** Undefined if nothing is stored. */
  load(): Effect.Effect<StoredQuery | undefined, StoreError> {
    return Effect.gen(this, function* () {
      const { log, table } = this
      if ((yield* log.load()) === undefined) return undefined
      yield* Effect.uninterruptibleMask((restore) => log.tidy(restore))
      const found = new Entries()
      yield* log.restore((bytes) => attempt({ table }, () => found.apply(bytes)))
      const { definition, header } = found
      return { definition, header, entries: () => found.entries(), release: () => found.release() }
    })
  }

  change({ definition, entries, isFresh, passes }: StateChange, writing: Writing): Effect.Effect<Step, StoreError> {
    const { log, table } = this
    const state = {
      size: passes.reduce((size, { growth }) => Math.max(0, size + growth), log.size),
      parts: () => partsOfEntries({ header: passes.at(-1)!.header, dropped: [], written: entries() }, definition)
    }
    if (isFresh) return log.rebase(state, {}, noReaders, writing)
    return Effect.flatMap(allParts({ table }, partsOfPasses(passes)), (parts) =>
      log.change(parts, state, noReaders, writing)
    )
  }

  release(): void {
    this.log.release()
  }
}
