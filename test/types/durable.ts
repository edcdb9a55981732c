import { type Effect, Schema, type Stream } from "effect"
import { type StoreError, Table, type TableError, Tick } from "tidetable"
import { expectTypeOf } from "vitest"

const schema = Schema.Struct({ id: Schema.Int, at: Schema.Date })
declare const table: Table.Table
declare const errorOf: <A, E, R>(effect: Effect.Effect<A, E, R> | Stream.Stream<A, E, R>) => E

expectTypeOf(errorOf(Table.make({ schema, retain: { rows: 1 } }))).toEqualTypeOf<TableError>()
expectTypeOf(errorOf(Table.make({ name: "a", durable: true }))).toEqualTypeOf<TableError | StoreError>()
expectTypeOf(errorOf(Table.changes(table))).toEqualTypeOf<never>()
expectTypeOf(errorOf(Table.changes(table, { resume: "mail" }))).toEqualTypeOf<StoreError>()
expectTypeOf(Tick.cron("0 * * * *", { resume: "report" })).toEqualTypeOf<Stream.Stream<Tick.Tick, never, Tick.Memory>>()
expectTypeOf(Tick.fixedRate(1, { immediately: true })).toEqualTypeOf<Stream.Stream<Tick.Tick>>()

Table.make({ name: "a", schema, durable: { migrate: (row) => ({ id: Number(row["id"]), at: new Date() }) } })
// @ts-expect-error: a migration makes the schema's rows
Table.make({ name: "a", schema, durable: { migrate: () => ({ id: "x" }) } })
// @ts-expect-error: no such column
Table.make({ schema, retain: { age: "1 hour", column: "time" } })
