import type { SqlClient } from "@effect/sql"
import { type Effect, type Fiber, type Scope } from "effect"
import { Sql, type SqlSinkError, type StoreError, type Table, type TableError } from "tidetable"
import { expectTypeOf } from "vitest"

declare const keyed: Table.Table<{ readonly id: number }, "id">
declare const derived: Table.ReadonlyTable<{ readonly a: string; readonly b: Date }, readonly ["a", "b"]>
declare const events: Table.EventTable<{ readonly at: Date }>

type Started = Effect.Effect<
  Fiber.RuntimeFiber<void, SqlSinkError | StoreError>,
  SqlSinkError | StoreError | TableError,
  SqlClient.SqlClient | Scope.Scope
>

expectTypeOf(Sql.sink(keyed, { into: "out" })).toEqualTypeOf<Started>()
expectTypeOf(Sql.sink(derived, { into: ["reports", "v1.2"], create: true })).toEqualTypeOf<Started>()
expectTypeOf(Sql.sink(events, { into: "out", resume: "out" })).toEqualTypeOf<Started>()
// @ts-expect-error it needs a SQL table
Sql.sink(keyed, { create: true })
// @ts-expect-error a name has at most two parts
Sql.sink(keyed, { into: ["a", "b", "c"] })
