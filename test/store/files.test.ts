import { Effect, Option, Schema, Stream } from "effect"
import * as fs from "node:fs"
import { Csv, Dataflow, Query, Snapshot, SnapshotFile, Table, Tick } from "tidetable"
import { describe, expect } from "vitest"
import { quiet } from "../support/csv.js"
import { differences, everything } from "../support/everything.js"
import { collect, fileWith, liveFlow, range, rowsIn, rowsOf } from "../support/harness.js"
import { life } from "../support/stores.js"

const schema = Schema.Struct({ id: Schema.Int, n: Schema.Number })
const sample = (name) => fs.readFileSync(`test/store/samples/${name}`)

describe("a snapshot's file", () => {
  const reloaded = (snapshot, options) => {
    const path = fileWith("old")
    return Effect.zipRight(SnapshotFile.save(path, snapshot), SnapshotFile.load(path, options))
  }

  liveFlow("gives everything back, and a query's rows in their order", function* () {
    expect(differences(everything, yield* reloaded(everything))).toEqual([])
    const large = Snapshot.fromRows(
      range(100_000, (id) => ({ id, n: id / 3 })),
      { schema, key: "id" }
    )
    for (const options of [undefined, { schema, key: "id" }]) {
      const loaded = yield* reloaded(large, options)
      expect([Snapshot.diff(large, loaded).rows, Snapshot.lookup(loaded, 99_999)]).toEqual([
        [],
        Option.some({ id: 99_999, n: 33_333 })
      ])
    }
    const top = Query.from(large).pipe(Query.orderBy("n", "desc"), Query.limit(3), Query.run)
    expect(rowsIn(yield* reloaded(top))).toEqual(rowsIn(top))
    expect((yield* Effect.flip(reloaded(everything, { schema }))).kind).toBe("Mismatch")
  })

  liveFlow("that is cut or changed anywhere is refused, unless it still says the same", function* () {
    const [bytes, path] = [sample("snapshot-1.bin"), fileWith("")]
    const outcome = (content) => {
      fs.writeFileSync(path, content)
      return Effect.match(SnapshotFile.load(path), {
        onFailure: ({ kind }) => kind,
        onSuccess: (loaded) => differences(everything, loaded).length
      })
    }
    for (let at = 0; at < bytes.length; at++) {
      expect(yield* outcome(bytes.subarray(0, at))).toBe("Damaged")
      expect(at >= 19 && at < 23 ? ["Newer"] : ["Damaged", 0]).toContain(
        yield* outcome(bytes.map((byte, i) => (i === at ? byte ^ 16 : byte)))
      )
    }
  })
})

// The samples were written by the first release of each format, and must never be written again.
describe("format 1", () => {
  liveFlow("of a snapshot's file opens", function* () {
    expect(differences(everything, yield* SnapshotFile.load(fileWith(sample("snapshot-1.bin"))))).toEqual([])
  })

  liveFlow("of a store opens, with each kind of position", function* () {
    yield* life(fileWith(sample("store-1.sqlite")), function* () {
      expect(
        differences(everything, yield* Table.snapshot(yield* Table.make({ name: "sheet", durable: true })))
      ).toEqual([])
      const items = yield* Table.make({ name: "items", schema, key: "id", durable: true })
      const [missed] = yield* collect(Stream.take(Table.changes(items, { resume: "mail" }), 1))
      expect(missed.rows).toEqual([{ _tag: "Delete", row: 0, oldRow: { id: 1, n: 1.5 } }])
      yield* Csv.ingest(items, fileWith("id;n\n1;1,5\n2;2\n3;1.000\n"), { ...quiet, resume: "feed" })
      expect(yield* rowsOf(items)).toEqual([
        { id: 2, n: 2 },
        { id: 3, n: 1000 }
      ])
      expect([
        yield* (yield* Dataflow.position("queue", Schema.Int)).get,
        yield* (yield* Tick.Memory).get("report")
      ]).toEqual([Option.some(42), 1000])
    })
  })
})
