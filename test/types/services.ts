import { Context, Effect, Schema, type Scope, Stream } from "effect"
import { type Dataflow, Query, Recompute, type Snapshot, Table, Tick } from "tidetable"
import { expectTypeOf } from "vitest"

const Order = Schema.Struct({ id: Schema.Int })
type Order = typeof Order.Type

class Trigger extends Context.Tag("Trigger")<Trigger, number>() {}

export class Polled extends Effect.Service<Polled>()("Polled", {
  scoped: Recompute.table({ compute: () => Effect.succeed([{ n: 1 }]) })
}) {}

export const copyOf = <A, K>(
  table: Table.ReadonlyTable<A, K>
): Effect.Effect<Table.ReadonlyTable<A, K>, unknown, unknown> => Table.derive(Query.from(table), { name: "copy" })

export const services = Effect.gen(function* () {
  const orders = yield* Table.make({ schema: Order, key: "id" })
  const any: Table.Table<Order> = orders
  const snapshot: Snapshot.Snapshot<Order> = yield* Table.snapshot(orders)
  yield* Table.remove(any, [1])
  void snapshot

  const query = Query.from(orders)
  expectTypeOf(yield* query.pipe(Table.derive({ name: "a" }))).toEqualTypeOf<Table.ReadonlyTable<Order, "id">>()
  expectTypeOf(yield* query.pipe(Table.derive({ onError: "skip" }))).toEqualTypeOf<Table.Skipping<Order, "id">>()
  const debounced = query.pipe(Table.derive({ refresh: Tick.debounce("1 second") }))
  expectTypeOf<Effect.Effect.Context<typeof debounced>>().toEqualTypeOf<Dataflow.Dataflow | Scope.Scope>()
  const triggered = query.pipe(Table.derive({ refresh: Stream.fromEffect(Trigger) }))
  expectTypeOf<Effect.Effect.Context<typeof triggered>>().toEqualTypeOf<Dataflow.Dataflow | Scope.Scope | Trigger>()
  yield* query.pipe(Table.derive({ refresh: (commits) => Stream.filter(commits, ({ version }) => version > 1) }))
  // @ts-expect-error a misspelt option
  yield* Table.derive(query, { name: "b", refrsh: Tick.fixedRate("1 second") })
  // @ts-expect-error also in a pipe
  query.pipe(Table.derive({ name: "b", onErorr: "skip" }))
  // @ts-expect-error a table is no query
  Effect.asVoid(Table.derive(orders))
  return [debounced, triggered]
})
