import { Effect, type Option, Schema } from "effect"
import { Aggregate, Query, Snapshot, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { expectTypeOf } from "vitest"

const Hit = Schema.Struct({ at: Schema.Date, user: Schema.String, path: Schema.String, seconds: Schema.Number })
const Seat = Schema.Struct({ team: Schema.String, seat: Schema.Int, note: Schema.optional(Schema.String) })
const Page = Schema.Struct({ path: Schema.String, team: Schema.String })
type Hit = typeof Hit.Type
type Seat = { readonly team: string; readonly seat: number; readonly note: string | null }
type PerPath = { readonly path: string; readonly hits: number }

// @ts-expect-error There is no such column.
Cluster.events({ schema: Hit, by: "id" })
// @ts-expect-error Text is no time.
Cluster.events({ schema: Hit, time: "path" })
// @ts-expect-error Events have no key.
Cluster.events({ schema: Hit, key: "user" })
// @ts-expect-error A table needs one.
Cluster.table({ schema: Page })
// @ts-expect-error There is no such column.
Cluster.table({ schema: Page, key: "id" })

const inputs = {
  hits: Cluster.events({ schema: Hit, time: "at", by: "user" }),
  seats: Cluster.table({ schema: Seat, key: ["team", "seat"], by: "team" }),
  pages: Cluster.table({ schema: Page, key: "path" })
}

const Clicks = Cluster.define({
  name: "clicks",
  partitions: 8,
  inputs,
  outputs: ({ hits, pages, seats }) => ({
    seats: Query.from(seats),
    perPath: Query.from(hits).pipe(Query.groupBy("path", { hits: Aggregate.count() })),
    teams: Query.from(hits).pipe(Query.enrich(pages, { on: { path: "path" } }), Query.pick("at", "team")),
    recent: { query: Query.from(hits), keep: { rows: 10 } },
    closed: {
      query: Query.from(hits).pipe(
        Query.window("at", { size: "1 minute" }),
        Query.groupBy(["windowStart", "path"], { hits: Aggregate.count() }),
        Query.final
      ),
      keep: { age: "1 day", column: "windowStart" }
    },
    fixed: Query.from(Snapshot.fromRows([{ n: 1 }]))
  })
})

const named = { name: "clicks", partitions: 8, inputs }
// @ts-expect-error An output is a query.
Cluster.define({ ...named, outputs: ({ hits }) => ({ hits }) })
// @ts-expect-error There is no such input.
Cluster.define({ ...named, outputs: ({ clicks }) => ({ all: Query.from(clicks) }) })
// @ts-expect-error There is no such column.
Cluster.define({ ...named, outputs: ({ hits }) => ({ all: Query.pick(Query.from(hits), "url") }) })
// @ts-expect-error `keep` is no number.
Cluster.define({ ...named, outputs: ({ hits }) => ({ all: { query: Query.from(hits), keep: 10 } }) })

export const reading = Effect.gen(function* () {
  const cluster = yield* Cluster.local(Clicks)
  expectTypeOf(yield* Cluster.connect(Clicks)).toEqualTypeOf(cluster)

  const seats = yield* cluster.output("seats")
  expectTypeOf(seats).toEqualTypeOf<Table.ReadonlyTable<Seat, readonly ["team", "seat"]>>()
  expectTypeOf(yield* cluster.output("fixed")).toExtend<Table.ReadonlyTable<{ readonly n: number }, never>>()
  const teams = yield* Table.snapshot(yield* cluster.output("teams"))
  expectTypeOf([...Snapshot.rows(teams)]).toEqualTypeOf<Array<{ readonly at: Date; readonly team: string }>>()
  const local = yield* Table.events({ schema: Hit, time: "at" })
  const recent = yield* cluster.output("recent", { keep: { rows: 5 } })
  expectTypeOf(Query.from(recent)).toEqualTypeOf(Query.from(local))
  // @ts-expect-error A mirror is read-only.
  yield* Table.upsert(seats, [])
  // @ts-expect-error There is no such output.
  yield* cluster.output("perUser")

  expectTypeOf(yield* cluster.lookup("perPath", "/")).toEqualTypeOf<Option.Option<PerPath>>()
  expectTypeOf(yield* cluster.lookup("seats", ["red", 1])).toEqualTypeOf<Option.Option<Seat>>()
  yield* cluster.lookup("closed", [new Date(), "/"])
  // @ts-expect-error Its key is text.
  yield* cluster.lookup("perPath", 1)
  // @ts-expect-error Its key has two parts.
  yield* cluster.lookup("seats", "red")
  // @ts-expect-error It has no key.
  yield* cluster.lookup("recent", 1)

  const late = yield* Table.snapshot(yield* cluster.late("hits"))
  expectTypeOf([...Snapshot.rows(late)]).toEqualTypeOf<Array<Cluster.Late<Hit>>>()
  // @ts-expect-error A table has no late rows.
  yield* cluster.late("pages")
})

export const writing = Effect.gen(function* () {
  const cluster = yield* Cluster.local(Clicks)
  yield* cluster.write("seats", { upsert: [{ team: "red", seat: 1 }], remove: [["red", 2]] })
  yield* cluster.write("pages", { remove: ["/"] })
  // @ts-expect-error A column is missing.
  yield* cluster.write("seats", { upsert: [{ team: "red" }] })
  // @ts-expect-error That is another input's row.
  yield* cluster.write("seats", { upsert: [{ path: "/", team: "red" }] })
  // @ts-expect-error Its key has two parts.
  yield* cluster.write("seats", { remove: ["red"] })
  // @ts-expect-error Events enter only by `feed`.
  yield* cluster.write("hits", {})

  const hits = yield* Table.events({ schema: Hit, time: "at" })
  const pages = yield* Table.make({ schema: Page, key: "path" })
  yield* cluster.feed("hits", hits, { feeder: "east" })
  yield* cluster.feed("hits", yield* Table.derive(Query.where(Query.from(hits), ({ seconds }) => seconds > 0)))
  yield* cluster.feed("pages", pages)
  yield* cluster.feed("seats", yield* Table.make({ schema: Seat, key: ["team", "seat"] }))
  // @ts-expect-error Those are other rows.
  yield* cluster.feed("seats", pages)
  // @ts-expect-error Its rows can change, so they are no events.
  yield* cluster.feed("hits", yield* Table.make({ schema: Hit }))
  // @ts-expect-error There is no such input.
  yield* cluster.feed("clicks", hits)

  yield* cluster.retire("hits", "east")
  // @ts-expect-error A table has no feeders.
  yield* cluster.retire("pages", "east")
})

export const runner = Cluster.runner(Clicks)
export const text: string = Cluster.explain(Clicks)
