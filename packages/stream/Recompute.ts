/**
 * Recomputation, for work that is not a query: a model, a report, a call to a service.
 * Each run is a span, `tidetable.recompute`, and each attempt has a scope of its own.
 */
import type { TimeoutException } from "effect/Cause"
import type { DurationInput } from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type { Scope } from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Subscribable from "effect/Subscribable"
import type { Simplify } from "effect/Types"
import type { AnySchema } from "../core/kernel.js"
import type { Snapshot } from "../core/index.js"
import type { Columns, Input, NamesIn, RowOf, StoredRow } from "../core/kernel.js"
import type { Retry } from "../schedule/index.js"
import type { Durability } from "./durability/store.js"
import type { CommitError, StoreError, TableError } from "./errors.js"
import { type AnyWhen, triggers, type When, type WhenContext, type WhenError } from "./lifetime/triggers.js"
import { type Dataflow, type ReadonlyTable, withEngine } from "./model.js"
import { runner } from "./recompute/attempts.js"
import { Computation, type Options as AnyOptions } from "./recompute/computation.js"
import * as rowRuns from "./recompute/rows.js"
import type { Status } from "./recompute/status.js"
import * as tableRuns from "./recompute/table.js"

export type { When } from "./lifetime/triggers.js"
export type { Status } from "./recompute/status.js"

/** Input tables by name. */
export type Inputs = Readonly<Record<string, ReadonlyTable<unknown, unknown>>>

/** Their snapshots, all from one commit. */
export type Snapshots<From> = {
  readonly [Name in keyof From]: From[Name] extends ReadonlyTable<infer A, infer K> ? Snapshot.Snapshot<A, K> : never
}

type Timed<E, Timeout> = E | ([Timeout] extends [never] ? never : TimeoutException)

export interface AttemptOptions<E, RetryR, Timeout> {
  /** Tries again within a run. */
  readonly retry?: Retry.Policy<NoInfer<Timed<E, Timeout>>, RetryR>
  /** Interrupts an attempt that takes longer, and fails it with a `TimeoutException`. */
  readonly timeout?: Timeout
}

export interface Options<From, A, E, R, W, RetryR, Timeout> extends AttemptOptions<E, RetryR, Timeout> {
  readonly from?: From
  /** Without it, there is a run at the start and after each commit to an input. */
  readonly when?: W
  /** A retry is given the snapshots as they then are. */
  readonly compute: (snapshots: Snapshots<From>) => Effect.Effect<A, E, R>
  /** With `false`, it runs on every trigger, even if its inputs are as they were at its last good run. */
  readonly skipUnchanged?: boolean
  /** For spans and logs, and a table's name. */
  readonly name?: string
}

type Needs<R, W, RetryR> = NoInfer<Exclude<R, Scope> | WhenContext<W> | RetryR>

/**
 * The results of running an effect over tables, each time that `when` says so. Runs never overlap, and commits during
 * one cause exactly one more. It ends when `when` does, and fails when a run has failed for good.
 */
export const stream = <
  A,
  E,
  R,
  From extends Inputs = Record<never, never>,
  W extends AnyWhen = When,
  RetryR = never,
  Timeout extends DurationInput = never
>(
  options: Options<From, A, E, R, W, RetryR, Timeout>
): Stream.Stream<A, NoInfer<Timed<E, Timeout> | WhenError<W>>, Needs<R, W, RetryR>> => {
  const loose = options as unknown as AnyOptions
  const attempting = runner(loose.name, loose)
  return Stream.suspend(() => {
    const computation = new Computation(loose, attempting)
    return triggers(loose.when, computation.inputs).pipe(
      Stream.mapEffect(() => (computation.isWorthRunning ? computation.run(Effect.succeedSome) : Effect.succeedNone)),
      Stream.filter(Option.isSome),
      Stream.map((result) => result.value)
    )
  }) as never
}

/** A table that a recomputation fills. `E` is what its runs can fail with. */
export interface Recomputed<out A, out K, out E> extends ReadonlyTable<A, K> {
  /** `status.get` reads it, and `status.changes` watches it. */
  readonly status: Subscribable.Subscribable<Status<E | CommitError>>
  /**
   * Starts a run as soon as none is going on, and waits for its outcome. For `rows`, runs again the rows that failed, and
   * waits until all are done.
   */
  readonly runNow: Effect.Effect<void, E | CommitError>
  /** Does the runs, until the table closes. Join it to fail when it does. */
  readonly fiber: Fiber.RuntimeFiber<void, E | CommitError>
}

export interface FailureOptions {
  /**
   * What happens when a run has failed for good. The last good result stays either way. `"continue"`, the default, logs
   * a warning and waits for the next trigger; `"fail"` fails the table's `fiber`, and there are no more runs.
   */
  readonly onError?: "continue" | "fail"
}

interface StartOptions<Durable> {
  /** Stores the result under the table's `name`, so that the last one is there after a restart. */
  readonly durable?: Durable
  /** Runs once at the start, whatever `when` says. */
  readonly immediately?: boolean
}

type Opening<Durable> = TableError | (Durable extends false ? never : StoreError)

type Rows<A> = Iterable<A> | Snapshot.Snapshot<A, unknown>

/**
 * As `stream`, but each result replaces the rows of a table, so that subscribers hear only of what differs. With no
 * inputs, this polls. Unless it is durable, the table is empty until the first run; `runNow` waits for one.
 */
export const table: {
  <
    S extends AnySchema,
    E,
    R,
    const K extends Columns<RowOf<S>> = never,
    From extends Inputs = Record<never, never>,
    W extends AnyWhen = When,
    RetryR = never,
    Timeout extends DurationInput = never,
    Durable extends boolean | Durability<Input<RowOf<S>>> = false
  >(
    options: Options<From, Rows<NoInfer<Input<RowOf<S>>>>, E, R, W, RetryR, Timeout> &
      FailureOptions &
      StartOptions<Durable> & { readonly schema: S; readonly key?: K }
  ): Effect.Effect<
    Recomputed<RowOf<S>, NoInfer<K>, NoInfer<Timed<E, Timeout> | WhenError<W>>>,
    Opening<NoInfer<Durable>>,
    Dataflow | Scope | Needs<R, W, RetryR>
  >
  <
    A extends { readonly [_ in NamesIn<K>]: unknown },
    E,
    R,
    const K extends string | ReadonlyArray<string> = never,
    From extends Inputs = Record<never, never>,
    W extends AnyWhen = When,
    RetryR = never,
    Timeout extends DurationInput = never,
    Durable extends boolean | Durability = false
  >(
    options: Options<From, Rows<A>, E, R, W, RetryR, Timeout> &
      FailureOptions &
      StartOptions<Durable> & { readonly schema?: never; readonly key?: K }
  ): Effect.Effect<
    Recomputed<StoredRow<A>, NoInfer<K>, NoInfer<Timed<E, Timeout> | WhenError<W>>>,
    Opening<NoInfer<Durable>>,
    Dataflow | Scope | Needs<R, W, RetryR>
  >
} = (options: unknown) => withEngine((engine) => tableRuns.table(engine, options as tableRuns.TableOptions)) as never

type Answers<A, K, B> = Simplify<Pick<A, NamesIn<K> & keyof A> & Omit<StoredRow<B>, NamesIn<K>>>

/**
 * A table with an answer for each row of another, under that row's key or else its index. A changed row keeps its old
 * answer until the new one has come. An answer for an old version of a row is dropped, and a deleted row's goes with it.
 *
 * Over an event table it runs once for each event, and holds writers back if it falls behind. Its answers are events too.
 * Over rows that become final later, such as windows, an answer becomes final and is forgotten as its row is.
 */
export const rows = <A, K, B extends object, E, R, RetryR = never, Timeout extends DurationInput = never>(
  options: AttemptOptions<E, RetryR, Timeout> &
    FailureOptions & {
      readonly from: ReadonlyTable<A, K>
      readonly compute: (row: NoInfer<A>) => Effect.Effect<B, E, R>
      /** How many rows may be running at once, up to 10,000: 8 unless set. */
      readonly concurrency?: number
      readonly name?: string
    }
): Effect.Effect<
  Recomputed<Answers<A, K, B>, NoInfer<K>, NoInfer<Timed<E, Timeout>>>,
  TableError,
  Scope | Needs<R, never, RetryR>
> => rowRuns.rows(options as unknown as rowRuns.RowsOptions) as never
