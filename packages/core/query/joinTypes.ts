/** The types of a join's options and of its rows. */
import type { Simplify } from "effect/Types"
import type { ColumnOf, NamesIn } from "../types.js"
import type { Numeric } from "../values/kinds.js"

type Widened<V> = V extends Numeric ? Numeric : V extends string ? string : V extends boolean ? boolean : V

/** The columns of `B` that could equal a value `V`. */
type Comparable<B, V> = {
  [C in ColumnOf<B>]: [Extract<Widened<NonNullable<B[C]>>, Widened<NonNullable<V>>>] extends [never] ? never : C
}[ColumnOf<B>]

/** Left columns, each with the right column that it must equal. */
export type On<A, B> = { readonly [C in ColumnOf<A>]?: Comparable<B, A[C]> }

/** The columns that are joined to their namesakes, and so appear once. */
type Shared<O> = { [C in keyof O]: O[C] extends C ? C : never }[keyof O]

type Added<B, O, Prefix extends string> = Prefix extends ""
  ? { readonly [C in keyof B as C extends Shared<O> ? never : C]: B[C] }
  : { readonly [C in ColumnOf<B> as `${Prefix}${C}`]: B[C] }

type Clashes<A, B, O, Prefix extends string> = string extends keyof A | keyof B
  ? never
  : keyof A & keyof Added<B, O, Prefix> & string

/** Adds a demand that cannot be met, and that says why, to options that would not work. */
export type Checked<A, B, O, Prefix extends string> = ([Exclude<keyof O, keyof A>] extends [never]
  ? unknown
  : { readonly error: `The left side has no column "${Exclude<keyof O, keyof A> & string}"` }) &
  ([Clashes<A, B, O, Prefix>] extends [never]
    ? unknown
    : { readonly error: `Both sides have a column "${Clashes<A, B, O, Prefix>}": set prefix to part them` })

export type Joined<A, B, O, Prefix extends string> = Simplify<A & Added<B, O, Prefix>>

/** The left key, if the right side is joined on its own key; then no left row can appear twice. */
export type JoinedKey<K, KB, O> = [KB] extends [never] ? never : [NamesIn<KB>] extends [O[keyof O]] ? K : never
