/** The operators of `Query` that choose and name columns. Unlike `select`, they keep the key and the event time. */
import type { KeyWithin, KeyWithout, Omitted, Picked, Query, RenamedKey, RenamedRow } from "../query/model.js"
import * as reshaping from "../query/reshape.js"
import type { ColumnOf, Unless } from "../types.js"
import { isDataFirst, operator, type Pending } from "./dual.js"

/** Only these columns, in this order. The key and the event time last if they are among them. */
export const pick: {
  <A, const C extends ColumnOf<A>>(
    ...columns: readonly [C, ...ReadonlyArray<C>]
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Picked<A, C>, KeyWithin<K, C>, Live>
  <A = Pending, K = unknown, Live extends boolean = boolean, const C extends ColumnOf<A> = ColumnOf<A>>(
    self: Query<A, K, Live>,
    ...columns: readonly [C, ...ReadonlyArray<C>]
  ): Query<Picked<A, C>, KeyWithin<K, C>, Live>
} = operator(isDataFirst, reshaping.pick)

/** All columns but these. The key and the event time last unless they are among them. */
export const omit: {
  <A, const C extends ColumnOf<A>>(
    ...columns: readonly [C, ...ReadonlyArray<C>]
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<Omitted<A, C>, KeyWithout<K, C>, Live>
  <A = Pending, K = unknown, Live extends boolean = boolean, const C extends ColumnOf<A> = ColumnOf<A>>(
    self: Query<A, K, Live>,
    ...columns: readonly [C, ...ReadonlyArray<C>]
  ): Query<Omitted<A, C>, KeyWithout<K, C>, Live>
} = operator(isDataFirst, reshaping.omit)

/** The columns that keep their names. Those of a sheet are not known. */
type Kept<A, Names> = string extends keyof A ? never : Exclude<keyof A, keyof Names>

type NewNames<A, Names> = Unless<
  Exclude<keyof Names, keyof A>,
  `There is no column "${Exclude<keyof Names, keyof A> & string}"`
> &
  Unless<
    Kept<A, Names> & Names[keyof Names],
    `There is already a column "${Kept<A, Names> & Names[keyof Names] & string}"`
  >

/** Gives columns other names, all at once, as in `{ old: "new" }`. The key and the event time go on under theirs. */
export const rename: {
  <A, const Names extends { readonly [C in ColumnOf<A>]?: string }>(
    names: Names & NoInfer<NewNames<A, Names>>
  ): <K, Live extends boolean>(self: Query<A, K, Live>) => Query<RenamedRow<A, Names>, RenamedKey<K, Names>, Live>
  <
    A = Pending,
    K = unknown,
    Live extends boolean = boolean,
    const Names extends { readonly [C in ColumnOf<A>]?: string } = { readonly [C in ColumnOf<A>]?: string }
  >(
    self: Query<A, K, Live>,
    names: Names & NoInfer<NewNames<A, Names>>
  ): Query<RenamedRow<A, Names>, RenamedKey<K, Names>, Live>
} = operator(2, reshaping.rename)
