/** Makes tables that are derived from events. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { QueryError } from "../../core/index.js"
import { EventEvaluation, FeedSnapshot, nodesOf, type Plan, show, type SnapshotImpl } from "../../core/kernel.js"
import { exclusively, transact } from "../commit/transactions.js"
import type { Engine } from "../engine/engine.js"
import type { TableImpl } from "../engine/table.js"
import { type CommitError, type StoreError, TableError } from "../errors.js"
import { catalogOf } from "../lifetime/catalog.js"
import { connect, inputsOf, readerFor, staleNow, withErrors } from "../lifetime/derive.js"
import { maintain, scoped } from "../lifetime/lifecycle.js"
import { Keeping } from "../retention/keeping.js"
import { checkRetain, type Retain } from "../retention/retention.js"
import { pastHistoryLimits } from "../subscribers/historyLimit.js"
import { DurableQuery, type QueryDurability } from "./durableQuery.js"

export interface Options {
  readonly name?: string | undefined
  readonly refresh?: unknown
  readonly onError?: "fail" | "skip" | undefined
  readonly keep?: Retain | undefined
  readonly unbounded?: boolean | undefined
  readonly durable?: boolean | QueryDurability | undefined
}

type Failure = TableError | QueryError | StoreError

/** Says why the options do not suit the query's event tables, if they do not. */
const mistakeIn = (feeds: ReadonlyArray<TableImpl>, { durable, name, refresh }: Options): string | undefined => {
  if (refresh !== undefined)
    return "`refresh` would have to keep every event until its tick. Leave it out, and debounce what reads this table"
  if (durable === false) return undefined
  const [stored, unstored] = [feeds.find((feed) => feed.isDurable), feeds.find((feed) => !feed.isDurable)]
  if (unstored !== undefined && (stored !== undefined || durable !== undefined))
    return `It cannot be durable, since table ${show(unstored.name)} is not. Make that durable, or set \`durable: false\``
  if (stored !== undefined && name === undefined) {
    return (
      `It reads the durable table ${show(stored.name)}, so it needs a \`name\` to be stored under. ` +
      "With `durable: false` it starts afresh in each process instead"
    )
  }
  return undefined
}

const warnings = (table: TableImpl, evaluation: EventEvaluation, { keep }: Options): ReadonlyArray<string> => [
  ...[...evaluation.missed]
    .filter(([, missed]) => missed > 0)
    .map(
      ([input, missed]) =>
        `Table ${show(table.name)} begins with the kept rows of table ${show((input as TableImpl).name)}, and has missed ` +
        `${missed} before those. A window that may lack some of them will never be final`
    ),
  ...(keep !== undefined && !table.isFeed
    ? [`Table ${show(table.name)} has \`keep\`, but none of its rows can be final, so it keeps them all`]
    : [])
]

/** A replayed commit is stored as any other, but no subscriber can be waited for before its table has been handed over. */
const catchUp = (table: TableImpl, step: Effect.Effect<boolean, StoreError>): Effect.Effect<void, Failure> =>
  Effect.repeat(transact(table.engine, step), { while: (isBehind) => isBehind }).pipe(
    pastHistoryLimits,
    Effect.asVoid,
    Effect.mapError((error: CommitError) =>
      error._tag === "QueryError" || error._tag === "StoreError"
        ? error
        : new TableError({ table: table.name, reason: error.message })
    )
  )

export const derive = (engine: Engine, plan: Plan, options: Options): Effect.Effect<TableImpl, Failure, Scope.Scope> =>
  scoped((made) =>
    Effect.gen(function* () {
      const { durable, keep, name, onError, unbounded = false } = options
      const catalog = catalogOf(engine)
      const inputs = yield* inputsOf(engine, name, plan)
      const feeds = inputs.filter((input) => input.isFeed)
      const reason = mistakeIn(feeds, options)
      if (reason !== undefined) return yield* new TableError({ table: name ?? "", reason })
      const skipsBadRows = onError === "skip"
      const keeping = keep && new Keeping(keep, yield* Effect.clock)

      const openStored = Effect.suspend((): Effect.Effect<DurableQuery | undefined, Failure> => {
        if (durable === false || !feeds[0]!.isDurable) return Effect.succeed(undefined)
        const durability = typeof durable === "object" ? durable : {}
        const refusal = engine.durable.refusal(name, durability) ?? catalog.refusal(name)
        return (
          refusal ??
          (skipsBadRows ? catalog.refusal(`${name}.errors`) : undefined) ??
          DurableQuery.open(engine, name!, plan, durability, skipsBadRows)
        )
      })
      const create = Effect.gen(function* () {
        const stored = yield* openStored
        let evaluation!: EventEvaluation
        const table = yield* catalog.create(name, (own) => {
          const reader = readerFor(own)
          const read = (source: object): SnapshotImpl => stored?.replayed(source) ?? reader.read(source)
          const setting = { journal: engine.journal, read, skipsBadRows, unbounded, keep: keeping?.keep }
          evaluation = new EventEvaluation(plan, { ...setting, durable: stored?.start })
          reader.loaded()
          const { result } = evaluation
          const mistake = keep && checkRetain("keep", keep, result.layout)
          if (mistake !== undefined) throw new TableError({ table: own, reason: mistake })
          const restored = stored?.isRestored || inputs.some((input) => input.restored)
          return { kind: "derived", content: result, isFeed: result instanceof FeedSnapshot, inputs, restored }
        })
        made(table)
        const errors = skipsBadRows ? yield* withErrors(table, () => evaluation.faults!) : undefined
        if (errors !== undefined) table.whenEnded(() => catalog.shut(errors))
        if (stored !== undefined) {
          yield* stored.requireHistory(evaluation, feeds)
          yield* stored.begin(table, errors, evaluation, feeds)
        }
        for (const snapshot of [evaluation.result, evaluation.faults])
          if (snapshot instanceof FeedSnapshot) snapshot.settle()
        const advance = (): SnapshotImpl => {
          evaluation.advance()
          stored?.noteState(evaluation)
          return evaluation.result
        }
        const looksUp = nodesOf([plan]).some((node) => node.looksUp)
        connect(table, { advance, measures: evaluation, refreshesOnTick: false, looksUp })
        return { table, stored, evaluation }
      })

      const { evaluation, stored, table } = yield* exclusively(engine, create)
      yield* Effect.forEach(warnings(table, evaluation, options), (warning) => Effect.logWarning(warning))
      if (stored !== undefined) yield* catchUp(table, stored.catchUp(table, evaluation, feeds))
      if (keeping?.goesByAge && table.isFeed)
        yield* maintain(keeping.timer(table, staleNow(table)), table, `Table ${show(table.name)}`)
      return table
    })
  )
