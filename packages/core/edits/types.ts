import { dual } from "effect/Function"
import type { Simplify } from "effect/Types"
import type { Snapshot } from "../model.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import type { ColumnOf, Input } from "../types.js"
import type { Row } from "../values/kinds.js"

/** A column by its name or by its position, from 0. */
export type ColumnRef<A> = ColumnOf<A> | number

/** A row as an object, or as its values in column order. */
export type RowInput<A> = Input<A> | ReadonlyArray<A[keyof A]>

/** The columns to sort by: one, or several, each with a direction if it has its own. */
export type SortBy<C> = C | ReadonlyArray<C | readonly [column: C, direction: "asc" | "desc"]>

/** A sheet stays a sheet, and a column known only by position leaves the row's type unknown. */
type Unless<A, C, Result> = string extends keyof A | C ? Row : C extends number ? Row : Simplify<Result>

export type With<A, C extends string, V> = Unless<A, C, A & { readonly [_ in C]: V }>

export type Without<A, C> = Unless<A, C, Omit<A, C & string>>

export type Renamed<A, C, N extends string> = Unless<A, C | N, { [P in keyof A as P extends C ? N : P]: A[P] }>

export type RenamedKey<K, C, N> = C extends number
  ? never
  : K extends string
    ? K extends C
      ? N
      : K
    : { readonly [I in keyof K]: K[I] extends C ? N : K[I] }

export type Same = <A, K>(self: Snapshot<A, K>) => Snapshot<A, K>

/** Both forms of a function on snapshots that has optional arguments. */
export const onSnapshot = <F>(body: (self: SnapshotImpl, ...args: never) => unknown): F =>
  dual((args) => args[0] instanceof SnapshotImpl, body as () => unknown) as F
