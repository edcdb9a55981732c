/** Makes the tables of a member's share of the outputs, and publishes them. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Query, QueryError } from "../../core/index.js"
import { defaultKeep, finalRows, from, nodesOf, type Plan, PlannedQuery, readsEvents } from "../../core/kernel.js"
import { type CommitError, Dataflow, Table, type TableError } from "../../stream/index.js"
import { dataflowOf, type Engine, type Kept, tableImpl, type TableImpl } from "../../stream/kernel.js"
import type { Channel } from "../exchange/channel.js"
import { HISTORY, keepNone } from "../exchange/inbox.js"
import { type Outbox, Readers } from "../exchange/outbox.js"
import type { Output } from "../plan/blueprint.js"
import { foldPlan, withInputs } from "../plan/placed.js"
import type { Faults } from "./faults.js"

export type Made<A> = Effect.Effect<A, TableError | QueryError | CommitError, Scope.Scope>

/** What stands in for an input or an exchange, in one member. `table` is what an `enrich` looks into. */
export type Sources = ReadonlyMap<object, { readonly plan: Plan; readonly table?: TableImpl }>

/** The same plan over a member's own tables. */
const bound = (plan: Plan, sources: Sources): Plan => {
  const tableFor = (source: object): object => sources.get(source)?.table ?? source
  const lookedUp = new Set(nodesOf([plan]).flatMap(({ inputs, looksUp }) => (looksUp ? [inputs[1]] : [])))
  return foldPlan<Plan>(plan, (node, inputs) => {
    const standIn = node.source && !lookedUp.has(node) ? sources.get(node.source) : undefined
    if (standIn !== undefined) return standIn.plan
    return {
      ...withInputs(node, inputs),
      ...(node.source && { source: tableFor(node.source) }),
      build: (operators, context) =>
        node.build(operators, { ...context, read: (source) => context.read(tableFor(source)) })
    }
  })
}

/** The definition has been checked as a whole, so no part of it is refused for what it keeps. */
export const deriveFrom = (engine: Engine, plan: Plan, options: object): Made<TableImpl> => {
  const query = new PlannedQuery(plan) as unknown as Query.Query<unknown, unknown>
  const derived = Table.derive(query, { unbounded: true, ...options } as Table.DeriveOptions<never>)
  return Effect.provideService(Effect.map(derived, tableImpl), Dataflow.Dataflow, dataflowOf(engine)) as Made<TableImpl>
}

export class Queries {
  readonly tables: Array<TableImpl> = []

  constructor(
    private readonly engine: Engine,
    private readonly outbox: Outbox,
    private readonly faults: Faults
  ) {}

  /** Runs a part of an output, under a name in the store. */
  add(
    output: Output,
    name: string,
    plan: Plan,
    sources: Sources,
    channel: Channel,
    isForGatherer: boolean
  ): Made<void> {
    return Effect.gen(this, function* () {
      const { engine, faults, outbox } = this
      const derive = (
        own: Plan,
        options: { readonly name: string; readonly keep?: Kept; readonly onError?: "skip" }
      ): Made<TableImpl> =>
        deriveFrom(engine, own, {
          ...options,
          ...(engine.hasStore && readsEvents(own) && { durable: { history: HISTORY } })
        })
      const readers = new Readers(isForGatherer)
      const kept: Kept = {
        ...(isForGatherer ? { rows: 0 } : (output.keep ?? (defaultKeep(channel.heading) as Kept))),
        unread: readers.unread
      }
      const keep = channel.final && { keep: channel.open === undefined ? kept : keepNone }
      const table = yield* derive(bound(plan, sources), { name, onError: "skip", ...keep })
      this.tables.push(table)
      yield* faults.follow(output.name, table as unknown as Table.Skipping<unknown, unknown>)
      if (channel.open !== undefined) outbox.publish(channel.open, table)
      if (channel.final === undefined) return
      const final =
        channel.open === undefined
          ? table
          : yield* derive(finalRows(from(table)), { name: `${name} final`, keep: kept })
      outbox.publish(channel.final, final, readers)
    })
  }
}
