/** The public types of queries, and the class behind them. */
import type { BigDecimal } from "effect/BigDecimal"
import type * as DateTime from "effect/DateTime"
import type * as Option from "effect/Option"
import * as Pipeable from "effect/Pipeable"
import type * as Types from "effect/Types"
import type { ColumnOf, NamesIn, Stored } from "../types.js"
import type { Numeric } from "../values/kinds.js"
import type { Plan } from "./operator.js"

declare const QueryTypeId: unique symbol

/**
 * A description of a table in terms of others. It gives rows `A` with the key columns `K`.
 * `Live` is `false` if it reads only snapshots.
 */
export interface Query<out A, out K = never, out Live extends boolean = boolean> extends Pipeable.Pipeable {
  readonly [QueryTypeId]: {
    readonly _A: Types.Covariant<A>
    readonly _K: Types.Covariant<K>
    readonly _Live: Types.Covariant<Live>
  }
}

export class PlannedQuery {
  constructor(readonly plan: Plan) {}

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }
}

export const planOf = (query: Query<unknown, unknown>): Plan => (query as unknown as PlannedQuery).plan

export const queryOf = <A, K, Live extends boolean>(plan: Plan): Query<A, K, Live> =>
  new PlannedQuery(plan) as unknown as Query<A, K, Live>

declare const AggregateTypeId: unique symbol

/** A summary of a group's rows. It reads the columns `Reads`, of which `Numbers` must hold numbers, from rows `Of`. */
export interface Aggregate<out Reads extends string, out Numbers extends string, out Result, in Of = unknown> {
  readonly [AggregateTypeId]: {
    readonly columns: Reads
    readonly numericColumns: Numbers
    readonly result: Result
    readonly row: (row: Of) => void
  }
}

/** A result whose type follows from that of the column `C`. It is empty where a group has no values in `Needs`. */
export interface From<
  out How extends keyof Follows<never, never>,
  out C extends string,
  out Needs extends string = C,
  out Own = never
> {
  readonly [AggregateTypeId]: readonly [How, C, Needs, Own]
}

/** What a cell that is not empty counts as: an option is its content. */
type Content<V> = V extends Option.Some<infer Inner> ? Inner : V extends Option.None<unknown> ? never : NonNullable<V>

/** `null` if a cell may be `None`. */
type IfNone<V> = unknown extends V ? never : V extends Option.None<unknown> ? null : never

type Where<A, V> = string extends keyof A
  ? string
  : { [C in ColumnOf<A>]: NonNullable<A[C]> extends V | Option.Option<V> ? C : never }[ColumnOf<A>]

/** The columns that hold numbers, and those that hold times. In a sheet any may. */
export type NumericColumnOf<A> = Where<A, Numeric>
export type TimeColumnOf<A> = Where<A, Date | DateTime.DateTime | number>

/** Named aggregates that fit rows `A`. */
export type Aggregates<A> = Readonly<Record<string, Aggregate<ColumnOf<A>, NumericColumnOf<A>, unknown, A>>>

type Sum<V> = [V] extends [number]
  ? number
  : [V] extends [bigint]
    ? bigint
    : [V] extends [BigDecimal]
      ? BigDecimal
      : Numeric

type Mean<V> = [V] extends [number] ? number : [V] extends [bigint | BigDecimal] ? BigDecimal : number | BigDecimal

interface Follows<V, Own> {
  readonly value: V
  readonly own: Own
  readonly sum: Sum<Content<V>> | IfNone<V>
  readonly mean: Mean<Content<V>> | IfNone<V>
}

/** `Empty` is `null` where a group may have no rows. */
type ResultOf<A, G, Empty> =
  G extends Aggregate<string, string, infer Result, never>
    ? Result extends From<infer How, infer C, infer Needs, infer Own>
      ? Follows<NonNullable<A[C & keyof A]>, Own>[How] | (A[(C | Needs) & keyof A] & null) | Empty
      : Result
    : never

type Time<V> = V extends Date ? Date : V extends number ? number : V extends DateTime.DateTime ? DateTime.Utc : never

export type Windowed<A, C extends keyof A> = Types.Simplify<
  A & { readonly windowStart: Time<Content<A[C]>>; readonly windowEnd: Time<Content<A[C]>> }
>

export type Grouped<A, By, G, Empty = never> = Types.Simplify<
  { readonly [C in NamesIn<By>]: A[C & keyof A] } & { readonly [Name in keyof G]: ResultOf<A, G[Name], Empty> }
>

export type Formulas<A> = Readonly<Record<string, (row: A) => unknown>>

export type Extended<A, F> = Types.Simplify<
  { readonly [C in keyof A as C extends keyof F ? never : C]: A[C] } & {
    readonly [C in keyof F]: F[C] extends (row: never) => infer V ? Stored<V> : never
  }
>

/** The key, unless one of its columns is among `Names`. */
export type KeyWithout<K, Names> = [NamesIn<K> & Names] extends [never] ? K : never
