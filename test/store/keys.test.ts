// The first release kept the keys {a, b} and {b, a} apart, and wrote these samples.
import { Effect, Schema, Stream } from "effect"
import { Query, SnapshotFile, Table } from "tidetable"
import { expect } from "vitest"
import { collect, fileWith, liveFlow, rowsIn, rowsOf } from "../support/harness.js"
import { life, onEachDatabase, storedRows, withFormat1, withWarnings } from "../support/stores.js"

const schema = Schema.Struct({ k: Schema.Unknown, n: Schema.Int })
const pairs = (durable = true) => Table.make({ name: "pairs", schema, key: "k", durable })
const warning = expect.stringMatching(/keys are equal though written differently: rows 0 and 2/)
const numbersIn = (rows) => rows.map(({ n }) => n)

onEachDatabase((newDatabase) => {
  liveFlow("stored keys that collide open whole with a warning, until one is removed", function* () {
    const place = newDatabase()
    yield* withFormat1(place)
    const replayed = life(place, function* () {
      const table = yield* pairs()
      const [commit] = yield* collect(Stream.take(Table.changes(table, { resume: "mail" }), 1))
      return [numbersIn(yield* rowsOf(table)), commit.reset, commit.rows.map(({ newRow }) => newRow.n)]
    })
    expect(yield* withWarnings(replayed)).toEqual([[[1, 2, 3], false, [3]], [warning]])
    const migrated = pairs({ version: 2, migrate: (row) => ({ ...row, n: row.n * 10 }) })
    expect(yield* withWarnings(Effect.map(storedRows(place, migrated), numbersIn))).toEqual([[10, 20, 30], [warning]])
    yield* withWarnings(
      life(place, function* () {
        yield* Table.remove(yield* migrated, [{ b: 2, a: 1 }])
      })
    )
    expect(yield* withWarnings(Effect.map(storedRows(place, migrated), numbersIn))).toEqual([[10, 20], []])
  })
})

liveFlow("a snapshot's file whose keys collide opens whole with a warning, and can be saved again", function* () {
  for (const options of [undefined, { schema, key: "k" }]) {
    const [loaded, warnings] = yield* withWarnings(SnapshotFile.load("test/store/samples/snapshot-1-keys.bin", options))
    expect([numbersIn(rowsIn(loaded)), warnings]).toEqual([[1, 2, 3], [warning]])
    const path = fileWith("")
    yield* SnapshotFile.save(path, Query.run(Query.orderBy(Query.from(loaded), "n", "desc")))
    expect(numbersIn(rowsIn((yield* withWarnings(SnapshotFile.load(path)))[0]))).toEqual([3, 2, 1])
  }
})
