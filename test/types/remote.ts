import { Effect, Schema } from "effect"
import { Aggregate, Query, Table } from "tidetable"
import { Remote } from "tidetable/remote"
import { expectTypeOf } from "vitest"

const Hit = Schema.Struct({ id: Schema.Int, at: Schema.Date, path: Schema.String })
type Hit = typeof Hit.Type

export const remote = Effect.gen(function* () {
  const keyed = yield* Remote.table("", "hits", { schema: Hit, key: "id" })
  expectTypeOf(keyed).toEqualTypeOf<Remote.RemoteTable<Hit, "id">>()
  // @ts-expect-error It is read-only.
  yield* Table.upsert(keyed, [])
  // @ts-expect-error There is no such column.
  yield* Remote.table("", "hits", { schema: Hit, key: "user" })
  // @ts-expect-error Text is no time.
  yield* Remote.table("", "hits", { schema: Hit, time: "path" })

  const events = yield* Remote.table("", "hits", { schema: Hit, time: "at" })
  const closed = yield* Query.from(events).pipe(
    Query.window("at", { size: "1 minute" }),
    Query.groupBy("windowStart", { hits: Aggregate.count() }),
    Query.final,
    Table.derive
  )
  yield* Remote.serve({ keyed, closed })
})
