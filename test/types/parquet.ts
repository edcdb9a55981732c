import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import { type Effect, Schema, type Stream } from "effect"
import { Parquet, type ParquetError, type Snapshot } from "tidetable"
import { expectTypeOf } from "vitest"

type Ship = { readonly name: string; readonly crew: bigint }
type Failure = ParquetError | PlatformError
const schema = Schema.Struct({ name: Schema.String, crew: Schema.BigInt })
declare const ships: Stream.Stream<Ship, "broken", "socket">

expectTypeOf(Parquet.read("a.parquet", { schema })).toEqualTypeOf<Stream.Stream<Ship, Failure, FileSystem>>()
expectTypeOf(Parquet.load("a.parquet", { schema, key: "name" })).toEqualTypeOf<
  Effect.Effect<Snapshot.Snapshot<Ship, "name">, Failure, FileSystem>
>()
expectTypeOf(ships.pipe(Parquet.encode({ schema }))).toEqualTypeOf<
  Stream.Stream<Uint8Array, ParquetError | "broken", "socket">
>()
expectTypeOf(Parquet.write("a.parquet", ships, { types: { crew: "decimal(18,0)" } })).toEqualTypeOf<
  Effect.Effect<void, Failure | "broken", FileSystem | "socket">
>()
Parquet.load("a.parquet", { columns: ["name"], key: "name" })

// @ts-expect-error: no such column
Parquet.load("a.parquet", { schema, key: "nme" })
// @ts-expect-error: no such type
Parquet.write("a.parquet", ships, { types: { crew: "int65" } })
// @ts-expect-error: the rows are not the schema's
Parquet.write("a.parquet", ships, { schema: Schema.Struct({ name: Schema.Int }) })
