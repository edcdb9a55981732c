/** Makes tables that are derived from events. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { QueryError } from "../../core/index.js"
import {
  EventEvaluation,
  FeedSnapshot,
  inTable,
  isSnapshotError,
  nodesOf,
  type Plan,
  show,
  type SnapshotImpl
} from "../../core/kernel.js"
import { exclusively } from "../commit/transactions.js"
import type { Engine } from "../engine/engine.js"
import type { TableImpl } from "../engine/table.js"
import { StoreError, TableError } from "../errors.js"
import { catalogOf } from "../lifetime/catalog.js"
import { connect, inputsOf, readerFor, staleNow, withErrors } from "../lifetime/derive.js"
import { maintain, scoped } from "../lifetime/lifecycle.js"
import { Keeping, type Kept } from "../retention/keeping.js"
import { checkRetain } from "../retention/retention.js"
import { DurableQuery, type QueryDurability } from "./durableQuery.js"

export interface Options {
  readonly name?: string | undefined
  readonly refresh?: unknown
  readonly onError?: "fail" | "skip" | undefined
  readonly keep?: Kept | undefined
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

/** Makes typed errors of what a durable query throws while it is opened. */
const typed = <A>(name: string, opening: Effect.Effect<A, Failure>): Effect.Effect<A, Failure> =>
  Effect.catchAllDefect(opening, (error): Effect.Effect<never, Failure> => {
    if (error instanceof QueryError) return inTable(error, name)
    if (isSnapshotError(error)) return new TableError({ table: name, reason: error.message })
    return error instanceof TableError || error instanceof StoreError ? error : Effect.die(error)
  })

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
          typed(name!, DurableQuery.open(engine, name!, plan, durability, skipsBadRows))
        )
      })
      const create = Effect.gen(function* () {
        const stored = yield* openStored
        let evaluation!: EventEvaluation
        let reader!: ReturnType<typeof readerFor>
        const build = (own: string): void => {
          reader = readerFor(own)
          const read = (source: object): SnapshotImpl => stored?.replayed(source) ?? reader.read(source)
          const setting = { journal: engine.journal, read, skipsBadRows, unbounded, keep: keeping?.keep }
          evaluation = new EventEvaluation(plan, { ...setting, durable: stored?.start })
        }
        const check = (own: string): void => {
          const mistake = keep && checkRetain("keep", keep, evaluation.result.layout)
          if (mistake !== undefined) throw new TableError({ table: own, reason: mistake })
        }
        if (stored !== undefined) {
          const load = Effect.suspend(() => {
            build(name!)
            return stored.load(evaluation, feeds, () => check(name!))
          })
          yield* typed(name!, load)
        }
        const table = yield* catalog.create(name, (own) => {
          if (stored === undefined) build(own)
          check(own)
          reader.loaded()
          const { result } = evaluation
          const restored = stored?.isRestored || inputs.some((input) => input.restored)
          return { kind: "derived", content: result, isFeed: result instanceof FeedSnapshot, inputs, restored }
        })
        made(table)
        const errors = skipsBadRows ? yield* withErrors(table, () => evaluation.faults!) : undefined
        if (errors !== undefined) table.whenEnded(() => catalog.shut(errors))
        stored?.attach(table, errors, evaluation, feeds)
        for (const snapshot of [evaluation.result, evaluation.faults])
          if (snapshot instanceof FeedSnapshot) snapshot.settle()
        const advance = (): SnapshotImpl => {
          evaluation.advance()
          stored?.noteState(evaluation)
          return evaluation.result
        }
        const looksUp = nodesOf([plan]).some((node) => node.looksUp)
        connect(table, { advance, measures: evaluation, refreshesOnTick: false, looksUp })
        return { table, evaluation }
      })

      const { evaluation, table } = yield* exclusively(engine, create)
      yield* Effect.forEach(warnings(table, evaluation, options), (warning) => Effect.logWarning(warning))
      if (keeping?.goesByAge && table.isFeed)
        yield* maintain(keeping.timer(table, staleNow(table)), table, `Table ${show(table.name)}`)
      return table
    })
  )
