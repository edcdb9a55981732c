/** Makes a function on plans an operator on queries. */
import { dual } from "effect/Function"
import * as feeds from "../events/source.js"
import type { Source } from "../model.js"
import { PlannedQuery, type Query } from "../query/model.js"
import type { Plan } from "../query/operator.js"

export const isDataFirst = (args: IArguments): boolean => args[0] instanceof PlannedQuery

/** An operator in both forms. */
export const operator = <F, Args extends ReadonlyArray<unknown>>(
  arity: number | typeof isDataFirst,
  f: (input: Plan, ...args: Args) => Plan
): F => dual(arity as number, (self: PlannedQuery, ...args: Args) => new PlannedQuery(f(self.plan, ...args))) as F

/**
 * The default type of an input's rows. Where the input is an operator's call written inline, the compiler first checks the
 * other arguments with this type, and only then with the real one. So every column and option must fit it.
 */
export type Pending = never

/** An operator's second input. */
export type Other<B, KB, LiveB extends boolean> = Query<B, KB, LiveB> | Source<B, KB, LiveB>

export const planFor = (input: object): Plan => (input instanceof PlannedQuery ? input.plan : feeds.from(input))
