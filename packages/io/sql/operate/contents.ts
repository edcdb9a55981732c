/** What the logs of a moment hold, read without a schema. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { type Fields, indexIn } from "../../../core/kernel.js"
import type { StoreError } from "../../../stream/index.js"
import { codec, type FeedFacts, type Owner, POSITIONS, type StoredCommit } from "../../../stream/kernel.js"
import { attempt } from "../../stored/attempt.js"
import { Entries } from "../../stored/entries.js"
import { EventLog } from "../eventLog.js"
import type { Summary } from "../log.js"
import { type Bases, readFromBase } from "../stateLog.js"
import { readTable, type Stored } from "../tableLog.js"
import { type FoundLog, type FoundStore, type FoundTable, orDamage } from "./catalog.js"
import type { Readable } from "./moment.js"

type Range = readonly [base: number, last: number]

const summaryOf = <Facts>({ log, summary }: FoundLog): Effect.Effect<Summary<Facts>, StoreError> =>
  Effect.mapError(summary, (error) => Object.assign(error, { table: log.table })) as Effect.Effect<
    Summary<Facts>,
    StoreError
  >

/** The summary of a log of rows or of state. */
export const basesOf = summaryOf<Bases>

const rangeOf = (found: FoundLog, given: Range | undefined): Effect.Effect<Range, StoreError> =>
  Effect.map(basesOf(found), ({ facts, head }) => given ?? [facts.base, head])

/** A table as it is, or as a range of its log leaves it. */
export const rowsIn = (database: Readable, found: FoundLog, range?: Range): Effect.Effect<Stored, StoreError> =>
  Effect.flatMap(rangeOf(found, range), (range) =>
    readTable({ restore: (apply) => readFromBase(database, found.log, range, apply) }, found.log.table)
  )

/** A query's state, likewise. */
export const entriesIn = (database: Readable, found: FoundLog, range?: Range): Effect.Effect<Entries, StoreError> =>
  Effect.gen(function* () {
    const { log } = found
    const entries = new Entries()
    yield* readFromBase(database, log, yield* rangeOf(found, range), (bytes) =>
      attempt({ table: log.table }, () => entries.apply(bytes))
    )
    return entries
  })

export const feedFactsOf = (found: FoundLog): Effect.Effect<FeedFacts, StoreError> =>
  Effect.flatMap(summaryOf<{ table: string }>(found), ({ facts }) =>
    attempt({ table: found.log.table }, () => codec.decode(facts.table) as FeedFacts)
  )

interface Definition {
  readonly version: number
  readonly signature: ReadonlyArray<string>
}

/** What the state of a query says of it, which is in the first part of its base. */
export const definitionIn = (database: Readable, state: FoundLog): Effect.Effect<Definition, StoreError> =>
  Effect.flatMap(basesOf(state), ({ facts: { base } }) =>
    Effect.map(entriesIn(database, state, [base, base]), ({ definition }) => JSON.parse(definition) as Definition)
  )

/** The log of a table's final rows, unless an earlier version of its query has left it, and this one has none. */
export const finalRowsOf = (
  database: Readable,
  { events, state }: FoundTable
): Effect.Effect<FoundLog | undefined, StoreError> => {
  if (events === undefined || state === undefined) return Effect.succeed(events)
  const isStale = Effect.zipWith(
    feedFactsOf(events),
    definitionIn(database, state),
    ({ revision }, { version }) => revision < version
  )
  return Effect.map(orDamage(isStale), (outcome) => (Either.getOrElse(outcome, () => false) ? undefined : events))
}

export const eventLogOf = (database: Readable, { log }: FoundLog): Effect.Effect<EventLog, StoreError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => new EventLog({ name: log.store, database, writer: { check: Effect.void } }, log.table)),
    (events) => Effect.sync(() => events.release())
  ).pipe(Effect.tap((events) => events.load()))

/** The commits of a log of events, a page at a time: all that it has, or those that may have kept rows. */
export const commitsIn = (
  database: Readable,
  found: FoundLog,
  which: "all" | "kept"
): Stream.Stream<StoredCommit, StoreError> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      const { count, keptFrom } = yield* feedFactsOf(found)
      const events = yield* eventLogOf(database, found)
      return Stream.unfoldChunkEffect(which === "all" ? events.first : keptFrom, (reached) =>
        reached >= count
          ? Effect.succeedNone
          : Effect.map(events.read(reached, count), (commits) =>
              Option.some([Chunk.unsafeFromArray(commits), commits.at(-1)!.end] as const)
            )
      )
    })
  )

/** The rows of a commit that its table still keeps. */
export const keptIn = ({ batches }: StoredCommit, { firstKept }: FeedFacts): ReadonlyArray<Fields> =>
  batches.flatMap((batch) => batch.rows.filter((_, i) => indexIn(batch, i) >= firstKept))

export interface Position {
  /** Its index in the table of positions. */
  readonly row: number
  readonly owner: Owner
  readonly value: unknown
}

export const positionsIn = ({ rows }: Stored): ReadonlyArray<Position> =>
  Array.from(rows.indexes(), (row) => ({
    row,
    owner: JSON.parse(rows.get("owner", row) as string) as Owner,
    value: JSON.parse(rows.get("position", row) as string) as unknown
  }))

/** The log of a store's positions. */
export const positionsOf = ({ tables }: FoundStore): FoundLog | undefined =>
  tables.find(({ name }) => name === POSITIONS)?.rows
