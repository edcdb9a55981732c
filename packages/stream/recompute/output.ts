/** What the two kinds of recomputed table share. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { AnySchema, Flow } from "../../core/kernel.js"
import { openFeed, openLayout, queryResult, schemaLayout, show, SnapshotImpl } from "../../core/kernel.js"
import { ClosedError, type StoreError, type TableError } from "../errors.js"
import type { Durability } from "../durability/store.js"
import type { Engine } from "../engine/engine.js"
import { frameOf } from "../commit/frame.js"
import { maintain, make } from "../lifetime/lifecycle.js"
import type { TableImpl } from "../engine/table.js"
import { type Changes, open } from "../subscribers/streams.js"
import type { Options } from "../subscribers/subscriber.js"
import type { Monitor } from "./status.js"

export interface OutputOptions {
  readonly name?: string | undefined
  readonly durable?: boolean | Durability | undefined
  readonly schema?: AnySchema | undefined
  readonly onError?: "continue" | "fail" | undefined
}

export const makeOutput = (
  engine: Engine,
  { durable, name, schema }: OutputOptions,
  key: ReadonlyArray<string>,
  inputs: ReadonlyArray<TableImpl>,
  /** Set if its rows are to become final as those of this flow do. */
  flow?: Flow
): Effect.Effect<TableImpl, TableError | StoreError, Scope.Scope> =>
  make(engine, { name, durable }, () => {
    const empty = new SnapshotImpl(schema === undefined ? openLayout(queryResult, key, key) : schemaLayout(schema, key))
    const content = flow === undefined ? empty : openFeed(empty, flow.perEvent)
    return { kind: "recomputed", content, isFeed: flow !== undefined, inputs }
  })

/** Every commit of a table over events from now on, for as long as a recomputed table is open. */
export const commitsFor = (table: TableImpl, from: TableImpl, options: Options): Effect.Effect<Changes> =>
  Effect.uninterruptible(
    Effect.map(open(from, options), ({ stream, subscriber }) => {
      // The work's own fiber will pull, so whoever made the table waits for room as any writer does.
      subscriber.claim()
      table.whenEnded(() => subscriber.discard())
      return stream
    })
  )

/** Notes a run that failed for good, and then fails or carries on, as the user chose. */
export const afterFailure = (
  cause: Cause.Cause<unknown>,
  monitor: Monitor,
  { onError }: OutputOptions
): Effect.Effect<void, unknown> =>
  Effect.zipRight(
    monitor.failed(cause),
    onError === "fail"
      ? Effect.failCause(cause)
      : Effect.logWarning("A run failed, and the last good result stays", cause)
  )

/** Starts a table's work, and gives the table what a user steers it by. */
export const start = (
  table: TableImpl,
  monitor: Monitor,
  work: Effect.Effect<void, unknown, unknown>,
  runNow: Effect.Effect<void, unknown>
): Effect.Effect<TableImpl, never, unknown> =>
  Effect.map(maintain(work, table, `Recomputing table ${show(table.name)}`), (fiber) => {
    fiber.addObserver(() => monitor.end())
    const stopped = Effect.flatMap(fiber.await, (exit) =>
      exit._tag === "Failure" && !Cause.isInterruptedOnly(exit.cause) ? exit : new ClosedError({ table: table.name })
    )
    const unlessStopped = Effect.withFiberRuntime<void, unknown>((caller) =>
      frameOf(caller, table.engine) === undefined
        ? Effect.raceFirst(Effect.interruptible(runNow), Effect.interruptible(stopped))
        : Effect.dieMessage(
            "runNow waits for a commit of its own, so it cannot be used inside a transaction or a listener"
          )
    )
    return Object.assign(table, { fiber, status: monitor.subscribable(table.inputs), runNow: unlessStopped })
  })
