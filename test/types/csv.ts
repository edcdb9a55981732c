import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Old from "@effect/schema/Schema"
import { type Effect, type Either, Schema, Stream } from "effect"
import { Csv, type CsvError, CsvRecord, Ndjson, type Snapshot, Table } from "tidetable"
import { expectTypeOf } from "vitest"

type Ship = { readonly name: string; readonly crew: number }
const schema = Schema.Struct({ name: Schema.String, crew: Schema.Int })
const old = Old.Struct({ name: Old.String, crew: Old.Number })
declare const bytes: Stream.Stream<Uint8Array, "broken", "socket">

expectTypeOf(Csv.read("a.csv", { schema })).toEqualTypeOf<Stream.Stream<Ship, CsvError | PlatformError, FileSystem>>()
expectTypeOf(bytes.pipe(Csv.decode({ schema: old }))).toEqualTypeOf<
  Stream.Stream<Ship, CsvError | "broken", "socket">
>()
expectTypeOf(Csv.load(Stream.make("text"), { schema, key: "name" })).toEqualTypeOf<
  Effect.Effect<Snapshot.Snapshot<Ship, "name">, CsvError>
>()
expectTypeOf(CsvRecord.get(CsvRecord.empty, 0, Schema.Date)).toEqualTypeOf<Either.Either<Date, CsvError>>()

export const table = Table.make({ schema: old, key: "name" })
expectTypeOf<Effect.Effect.Success<typeof table>>().toEqualTypeOf<Table.Table<Ship, "name">>()
const lines = bytes.pipe(Ndjson.decode({ schema }))
expectTypeOf<Stream.Stream.Success<typeof lines>>().toEqualTypeOf<Ship>()

// @ts-expect-error: no such column
Csv.load("a.csv", { schema, key: "nme" })
// @ts-expect-error: the renderer is given a number
Csv.write("a.csv", lines, { render: { crew: (crew: string) => crew } })
