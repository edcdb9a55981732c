import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import { type Effect, Schema, Stream } from "effect"
import { Ndjson, NdjsonError, type Snapshot, type Table } from "tidetable"
import { expectTypeOf } from "vitest"

type Ship = { readonly name: string; readonly crew: number }
const schema = Schema.Struct({ name: Schema.String, crew: Schema.Int })
declare const bytes: Stream.Stream<Uint8Array, "broken", "socket">
declare const table: Table.Table<Ship, "name">

type FromFile<A> = Stream.Stream<A, NdjsonError | PlatformError, FileSystem>

expectTypeOf(Ndjson.read("a.ndjson", { schema, maxLineLength: 100 })).toEqualTypeOf<FromFile<Ship>>()
expectTypeOf(Ndjson.read<Ship>("a.ndjson", { schema })).toEqualTypeOf<FromFile<Ship>>()
expectTypeOf(Ndjson.read("a.ndjson")).toEqualTypeOf<FromFile<Readonly<Record<string, unknown>>>>()
expectTypeOf(Ndjson.tail("logs/*.log", { schema, dateOrder: "ymd" })).toEqualTypeOf<FromFile<Ship>>()
expectTypeOf(bytes.pipe(Ndjson.decode({ schema }))).toEqualTypeOf<
  Stream.Stream<Ship, NdjsonError | "broken", "socket">
>()
expectTypeOf(Ndjson.load(Stream.make("text"), { schema, key: "name" })).toEqualTypeOf<
  Effect.Effect<Snapshot.Snapshot<Ship, "name">, NdjsonError>
>()
expectTypeOf(Ndjson.inspect(bytes)).toEqualTypeOf<Effect.Effect<Ndjson.Inspection, NdjsonError | "broken", "socket">>()

export const ingested = Ndjson.ingest(table, ["a.log", "b.log"], { follow: true })
expectTypeOf<Effect.Effect.Context<typeof ingested>>().toEqualTypeOf<FileSystem>()

export const error = new NdjsonError({ reason: "It needs no kind" })

// @ts-expect-error: no such column
Ndjson.load("a.ndjson", { schema, key: "nme" })
// @ts-expect-error: NDJSON has no delimiter
Ndjson.read("a.ndjson", { schema, delimiter: ";" })
