/** Which rows an operator must see together. A cluster goes by that when it splits a plan among its partitions. */
import type { Aggregator } from "./accumulators.js"
import type { JoinOptions } from "./joinRows.js"

/** The name under which an input's column is in the result, if it is there unchanged. It answers for any name, told yet or not. */
export type NameOf = (column: string) => string | undefined

export type Routing =
  | { readonly kind: "row by row"; readonly nameOf: NameOf }
  /** All the rows that have the same values in `per`. */
  | {
      readonly kind: "keyed"
      readonly operator: string
      readonly per: ReadonlyArray<string>
      readonly nameOf: NameOf
      readonly aggregates?: Readonly<Record<string, object>>
    }
  | {
      readonly kind: "group"
      readonly by: ReadonlyArray<string>
      readonly aggregates: Readonly<Record<string, Aggregator>>
    }
  | { readonly kind: "distinct" }
  | { readonly kind: "limit"; readonly end: number; readonly per: ReadonlyArray<string> }
  | {
      readonly kind: "join"
      readonly operator: "join" | "enrich" | "joinAsOf" | "joinWithin"
      readonly options: JoinOptions
    }
  | { readonly kind: "union" }

export const allBut =
  (columns: ReadonlyArray<string>): NameOf =>
  (column) =>
    columns.includes(column) ? undefined : column

export const only =
  (columns: ReadonlyArray<string>): NameOf =>
  (column) =>
    columns.includes(column) ? column : undefined

export const rowByRow = (nameOf: NameOf = allBut([])): Routing => ({ kind: "row by row", nameOf })

/** For rows that a user's function makes, in which any column may have any value. */
export const remade: Routing = rowByRow(only([]))
