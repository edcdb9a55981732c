/** One fiber does all of a table's runs, so they never overlap. Its trigger and `runNow` ask it for one, and wait. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { columnList, show, SnapshotImpl, writes } from "../../core/kernel.js"
import { Tick } from "../../schedule/index.js"
import type { Engine } from "../engine/engine.js"
import type { TableImpl } from "../engine/table.js"
import { fill } from "../commit/transactions.js"
import { triggers } from "../lifetime/triggers.js"
import { runner } from "./attempts.js"
import { Computation, type Options } from "./computation.js"
import { afterFailure, makeOutput, type OutputOptions, start } from "./output.js"
import { Monitor } from "./status.js"

export interface TableOptions extends Options, OutputOptions {
  readonly key?: string | ReadonlyArray<string> | undefined
  readonly immediately?: boolean | undefined
}

/** All who ask during a run share the next one. */
interface Request {
  forced: boolean
  readonly done: Deferred.Deferred<void, unknown>
}

/** A schedule that resumes has no tick at the start, which leaves a table that is not durable empty until its next. */
const warningOfResume = <E, R>(follow: Effect.Effect<void, E, R>): Effect.Effect<void, E, R> =>
  Effect.flatMap(Effect.serviceOption(Tick.Memory), (memory) => {
    if (Option.isNone(memory)) return follow
    const warn = (id: string): Effect.Effect<void> =>
      Effect.logWarning(
        `Schedule ${show(id)} resumes, so after a restart this table is empty until the next run. Set \`durable\` or \`immediately\``
      )
    const get: Tick.Memory["get"] = (id) => Effect.zipRight(warn(id), memory.value.get(id))
    return Effect.provideService(follow, Tick.Memory, { ...memory.value, get })
  })

export const table = (engine: Engine, options: TableOptions): Effect.Effect<TableImpl, unknown, unknown> =>
  Effect.gen(function* () {
    const table = yield* makeOutput(engine, options, columnList(options.key), Object.values(options.from ?? {}))
    const computation = new Computation(options, runner(table.name, options))
    const trigger = triggers(options.when, computation.inputs)
    const asked = yield* Effect.makeLatch(false)
    let next: Request | undefined
    let running = false
    let failed = false
    const monitor = new Monitor(() => ({ running, stale: failed || computation.isBehind }))

    const ask = (forced: boolean): Effect.Effect<void, unknown> =>
      Effect.suspend(() => {
        next ??= { forced, done: Deferred.unsafeMake(FiberId.none) }
        next.forced ||= forced
        asked.unsafeOpen()
        return Deferred.await(next.done)
      })
    const setRunning = (now: boolean): Effect.Effect<void> =>
      Effect.sync(() => {
        running = now
        monitor.changed()
      })
    const deliver = (result: unknown): Effect.Effect<void, unknown> =>
      fill(table, (old) =>
        writes.replaceRows(old, result instanceof SnapshotImpl ? result.rows() : (result as Iterable<unknown>))
      )
    const run = computation.run(deliver).pipe(
      Effect.exit,
      Effect.tap((exit) => {
        failed = Exit.isFailure(exit)
        return Exit.isFailure(exit) ? afterFailure(exit.cause, monitor, options) : monitor.succeeded
      }),
      Effect.ensuring(setRunning(false))
    )
    const serve = Effect.gen(function* () {
      yield* asked.await
      const { done, forced } = next!
      next = undefined
      asked.unsafeClose()
      yield* Deferred.done(
        done,
        forced || failed || computation.isWorthRunning ? yield* Effect.zipRight(setRunning(true), run) : Exit.void
      )
    })
    const follow = monitor.observing(Stream.runForEach(trigger, () => Effect.exit(ask(false))))
    const first = options.immediately ? Effect.exit(ask(true)) : Effect.void
    const checked = options.durable || options.immediately ? follow : warningOfResume(follow)
    const work = Effect.all([first, checked, Effect.forever(serve)], { concurrency: 3, discard: true })
    return yield* start(table, monitor, work, ask(true))
  })
