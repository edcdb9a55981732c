import { Effect, Option, Schema } from "effect"
import { Store, Table } from "tidetable"
import { expect } from "vitest"
import { collect, liveFlow, rowsIn } from "../support/harness.js"
import { life, newFile, onEachDatabase, storedRows, withWarnings } from "../support/stores.js"

const [id, n, note] = [Schema.Int, Schema.Number, Schema.NullOr(Schema.String)]
const table = (fields, durable = true) => Table.make({ name: "t", schema: Schema.Struct(fields), key: "id", durable })
const write = (place, made, rows) =>
  life(place, function* () {
    yield* Table.upsert(yield* made, rows)
  })
const inCents = (row) => ({ ...row, n: row.n * 100 })

liveFlow("at an unchanged version, a migration may not alter cells that fit", function* () {
  const [place, durable] = [newFile(), { version: 2, migrate: inCents }]
  yield* write(place, table({ id, n, note }), [{ id: 1, n: 2.5, note: "a" }])
  expect(yield* storedRows(place, table({ id, n, note }, durable))).toEqual([{ id: 1, n: 250, note: "a" }])
  expect(yield* Effect.flip(storedRows(place, table({ id, n }, durable)))).toMatchObject({
    kind: "Mismatch",
    message: expect.stringMatching(/"n" in row 0 from 250 to 25000. Raise `version`/)
  })
  const mend = (row) => ({ ...row, note: row.note.length })
  expect(yield* storedRows(place, table({ id, n, note: n }, { version: 2, migrate: mend }))).toEqual([
    { id: 1, n: 250, note: 1 }
  ])
})

liveFlow("without a version, a migration runs whenever the rows do not fit", function* () {
  const place = newFile()
  yield* write(place, table({ id, n, note }), [{ id: 1, n: 2.5, note: "a" }])
  expect(yield* storedRows(place, table({ id, n }, { migrate: inCents }))).toEqual([{ id: 1, n: 250 }])
})

liveFlow("a column that was empty and is renamed goes through the migration", function* () {
  const place = newFile()
  yield* write(place, table({ id, note }), [{ id: 1, note: null }])
  const migrate = (row) => ({ ...row, remark: row.note ?? "none" })
  expect(yield* storedRows(place, table({ id, remark: note }, { migrate }))).toEqual([{ id: 1, remark: "none" }])
})

onEachDatabase((newDatabase) => {
  liveFlow("a migration that drops rows says so, and the rows are kept until the next", function* () {
    const place = newDatabase()
    const rows = [1, 2, 3].map((id) => ({ id, n: id }))
    const kept = life(place, function* () {
      return Option.getOrUndefined(Option.map(yield* Store.beforeMigration("t"), rowsIn))
    })
    const migrated = (version, migrate) => withWarnings(storedRows(place, table({ id, n }, { version, migrate })))
    yield* write(place, table({ id, n }), rows)
    expect(yield* migrated(2, () => undefined)).toEqual([[], [expect.stringMatching(/"t" dropped 3 of its 3 rows/)]])
    expect(yield* kept).toEqual(rows)
    // Mending `migrate` and raising the version again must not lose them.
    expect([yield* migrated(3, inCents), yield* kept]).toEqual([[[], []], rows])
    yield* write(place, table({ id, n }, { version: 3 }), rows.slice(2))
    expect([yield* migrated(4, inCents), yield* kept]).toEqual([[[{ id: 3, n: 300 }], []], rows.slice(2)])
  })

  liveFlow("a program can go back to before a new column while that is empty, with its history", function* () {
    const place = newDatabase()
    const [older, newer] = [table({ id, n }, { version: 2, migrate: inCents }), table({ id, note, n }, { version: 2 })]
    const hear = life(place, function* () {
      const opened = yield* older
      const commits = yield* Table.subscribe(opened, { resume: "mail" })
      yield* Table.close(opened)
      return (yield* collect(commits)).map(({ reset, rows }) => [reset, rows[0].newRow])
    })
    yield* Effect.zipRight(write(place, older, [{ id: 1, n: 1 }]), hear)
    yield* write(place, newer, [{ id: 1, note: null, n: 2 }])
    yield* write(place, older, [{ id: 1, n: 3 }])
    expect(yield* hear).toEqual([2, 3].map((n) => [false, { id: 1, n }]))
    yield* write(place, newer, [{ id: 1, note: "a", n: 4 }])
    expect((yield* Effect.flip(storedRows(place, table({ id, n }, { version: 2 })))).message).toMatch(/lacks "note"/)
  })
})
