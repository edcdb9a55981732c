import { Context, Effect, Schema, Stream } from "effect"
import { type CommitError, Csv, Source, Table } from "tidetable"
import { expectTypeOf } from "vitest"

class Api extends Context.Tag("Api")<Api, { readonly token: string }>() {}

export const sources = Effect.gen(function* () {
  const items = yield* Table.events({ schema: Schema.Struct({ at: Schema.Date, n: Schema.Int }), time: "at" })
  const rows = [{ at: new Date(), n: 1 }]
  const ingest = Source.ingest(items, {
    name: "api",
    position: Schema.BigInt,
    read: (from) =>
      Stream.as(Stream.fromEffect(Effect.zipRight(Api, Effect.fail("down" as const))), {
        rows,
        position: (from.get("") ?? 0n) + 1n
      }),
    acknowledge: (position) => (position > 0n ? Effect.void : Effect.fail(404 as const)),
    retry: { delay: "1 second", retriable: (error) => error === "down" },
    rejects: yield* Table.events({ schema: Source.Reject })
  })
  expectTypeOf(ingest).toEqualTypeOf<Effect.Effect<void, "down" | 404 | CommitError, Api>>()

  const common = { name: "api", position: Schema.Int }
  yield* items.pipe(Source.ingest({ ...common, read: () => Stream.make({ rows, position: 1 }) }))
  yield* Source.ingest(items, {
    ...common,
    read: () => Stream.empty,
    rejects: yield* Table.make({ schema: Csv.Reject })
  })
  // @ts-expect-error A position must fit its schema.
  yield* Source.ingest(items, { ...common, read: () => Stream.make({ rows, position: "1" }) })
  // @ts-expect-error A row must fit the table.
  yield* Source.ingest(items, { ...common, read: () => Stream.make({ rows: [{ n: 1 }], position: 1 }) })
})
