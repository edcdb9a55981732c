import { SqlClient, SqlError } from "@effect/sql"
import { Effect, FastCheck as fc, Fiber, Option, Schema } from "effect"
import { Aggregate, Dataflow, Edit, Query, Select, Snapshot, Table, Tags } from "tidetable"
import { expect } from "vitest"
import { differences, everything } from "../support/everything.js"
import { flow, liveFlow, property, range, record, rowsOf, run } from "../support/harness.js"
import { life, newFile, onEachDatabase, query } from "../support/stores.js"

const Item = Schema.Struct({ id: Schema.Int, n: Schema.Number })
const items = (options = {}) => Table.make({ name: "items", schema: Item, key: "id", durable: true, ...options })
const sheet = Table.make({ name: "a'\0\"?", durable: true })
const stored = (place, table = items()) =>
  life(place, function* () {
    return yield* rowsOf(yield* table)
  })
const seeded = (place) =>
  life(place, function* () {
    yield* Table.append(yield* items(), [
      { id: 1, n: 1 },
      { id: 2, n: -2 }
    ])
  })
const dropped = Effect.fail(new SqlError.SqlError({ cause: new Error("connection lost") }))
const dump = (place) => query(place, "SELECT * FROM tidetable_log ORDER BY name, seq")

flow("durable needs a store and a name", function* () {
  expect((yield* Effect.flip(items())).message).toMatch(/Provide Store.layer/)
  expect((yield* Effect.flip(Table.make({ durable: true }))).message).toMatch(/needs a name/)
})

const edits = fc.oneof(
  fc
    .tuple(fc.constantFrom("a", "b", "c"), fc.integer({ min: -2, max: 40 }), fc.constantFrom(null, 1, "x", new Date(3)))
    .map((cell) => Snapshot.set(...cell)),
  fc.constantFrom(
    Edit.removeColumn("a"),
    Edit.renameColumn("b", "a"),
    Edit.swapColumns("a", "c"),
    Edit.insertRow(0, { c: 2 }),
    Edit.removeRow(0),
    Edit.compactRows,
    Tags.setRow(1, "t"),
    Tags.setColumn("c", "u"),
    Snapshot.sort("c", "desc"),
    Edit.clear(Select.row(1)),
    () => everything
  )
)

property(
  "any history of edits and restarts leaves a durable table equal to one in memory",
  fc.array(fc.array(edits, { maxLength: 8 }), { maxLength: 4 }),
  (lives) =>
    run(function* () {
      const [place, model] = [newFile(), yield* Table.make()]
      for (const steps of [...lives, []]) {
        yield* life(
          place,
          function* () {
            const table = yield* sheet
            expect(differences(yield* Table.snapshot(model), yield* Table.snapshot(table))).toEqual([])
            for (const each of [table, model]) for (const edit of steps) yield* Effect.ignore(Table.update(each, edit))
          },
          { sync: "normal" }
        )
      }
    }),
  60
)

onEachDatabase((newDatabase, server) => {
  liveFlow("every value, index and order comes back, and versions go on", function* () {
    const place = newDatabase()
    yield* life(place, function* () {
      yield* Table.update(yield* sheet, () => everything)
      const table = yield* Effect.tap(
        items(),
        Table.append([
          { id: 7, n: 1 },
          { id: 8, n: 2 }
        ])
      )
      yield* Table.remove(table, [8])
    })
    yield* life(place, function* () {
      expect(differences(everything, yield* Table.snapshot(yield* sheet))).toEqual([])
      const table = yield* items()
      const heard = yield* record(table)
      yield* Table.upsert(table, [
        { id: 7, n: 5 },
        { id: 9, n: 3 }
      ])
      expect(yield* heard).toMatchObject([
        {
          version: 4,
          rows: [
            { _tag: "Update", row: 0 },
            { _tag: "Insert", row: 2 }
          ]
        }
      ])
    })
  })

  liveFlow("derived tables are rebuilt, and rules do not run again unless they ask", function* () {
    const place = newDatabase()
    yield* seeded(place)
    yield* life(place, function* () {
      const table = yield* items()
      const total = yield* Table.derive(Query.aggregate(Query.from(table), { n: Aggregate.sum("n") }))
      const calls = []
      const listen = (name, to, options) => Table.on(to, Select.all, () => Effect.sync(() => calls.push(name)), options)
      yield* Effect.all([
        listen("plain", table),
        listen("derived", total),
        listen("asks", table, { skipHistory: false })
      ])
      expect([yield* rowsOf(total), calls]).toEqual([[{ n: -1 }], ["asks"]])
    })
  })

  liveFlow("a commit that cannot be stored is rolled back in every table, and the next one works", function* () {
    const place = newDatabase()
    let inserts = -Infinity
    const intercept = (text, run) => (text.startsWith("INSERT") && ++inserts === 2 ? dropped : run)
    yield* life(
      place,
      function* () {
        const [table, other, position] = [
          yield* items(),
          yield* sheet,
          yield* Dataflow.position("queue", Schema.BigInt)
        ]
        const heard = yield* record(table)
        const write = (n) =>
          Dataflow.transact(
            Effect.all([Table.append(table, [{ id: n, n }]), Table.set(other, "a", n, n), position.set(BigInt(n))])
          )
        inserts = 0
        expect(yield* Effect.flip(write(1))).toMatchObject({ _tag: "StoreError", kind: "Unavailable" })
        expect([yield* rowsOf(table), yield* position.get]).toEqual([[], Option.none()])
        yield* write(2)
        expect((yield* heard).length).toBe(1)
      },
      { intercept }
    )
    yield* life(place, function* () {
      const position = yield* Dataflow.position("queue", Schema.BigInt)
      expect([yield* rowsOf(yield* items()), yield* rowsOf(yield* sheet), yield* position.get]).toEqual([
        [{ id: 2, n: 2 }],
        [{ a: 2 }],
        Option.some(2n)
      ])
    })
  })

  for (const arrives of [true, false]) {
    liveFlow(
      `it finds out that a COMMIT without an answer ${arrives ? "stands" : "does not stand"}, and nobody hears before`,
      function* () {
        const place = newDatabase()
        let [table, seenEarly] = []
        const intercept = (text, run) => {
          if (text !== "COMMIT" || table === undefined || seenEarly !== undefined) return run
          return Effect.flatMap(
            rowsOf(table),
            (rows) => ((seenEarly = rows), arrives ? Effect.zipRight(run, dropped) : dropped)
          )
        }
        const inMemory = yield* life(
          place,
          function* () {
            table = yield* items()
            expect(yield* Effect.isSuccess(Table.append(table, [{ id: 1, n: 1 }]))).toBe(arrives)
            yield* Table.append(table, [{ id: 2, n: 2 }])
            return yield* rowsOf(table)
          },
          { intercept }
        )
        expect([seenEarly, inMemory.length, yield* stored(place)]).toEqual([[], arrives ? 2 : 1, inMemory])
      }
    )
  }

  liveFlow("a commit is never part of the caller's SQL transaction", function* () {
    const place = newDatabase()
    const outcome = yield* life(place, function* () {
      const [sql, table] = [yield* SqlClient.SqlClient, yield* items()]
      return yield* Effect.flip(
        sql.withTransaction(Effect.zipRight(Table.append(table, [{ id: 1, n: 1 }]), Effect.fail("undo")))
      )
    })
    expect([String(outcome), yield* stored(place)]).toEqual(
      server ? ["undo", [{ id: 1, n: 1 }]] : [expect.stringMatching(/one connection/), []]
    )
  })

  liveFlow("the stored size follows the table, not its history", function* () {
    const place = newDatabase()
    yield* life(place, function* () {
      const [table, texts] = [yield* items(), yield* sheet]
      for (let n = 0; n < 100; n++)
        yield* Table.upsert(
          table,
          range(1000, (id) => ({ id, n }))
        )
      for (let n = 0; n < 40; n++) yield* Table.set(texts, "a", 0, String(n).padEnd(200_000))
    })
    const sizes = yield* query(
      place,
      "SELECT name, SUM(LENGTH(data)) AS bytes FROM tidetable_log GROUP BY name ORDER BY 2"
    )
    expect(Number(sizes[1].bytes)).toBeLessThan(120_000)
    expect(Number(sizes[2].bytes)).toBeLessThan(3_000_000)
    expect(yield* stored(place)).toEqual(range(1000, (id) => ({ id, n: 99 })))
  })

  liveFlow("a second writer is refused, or waits as a standby", function* () {
    const place = newDatabase()
    const scope = yield* Effect.scope
    const standby = yield* life(place, function* () {
      expect(yield* Effect.flip(stored(place))).toMatchObject({
        kind: "Locked",
        message: expect.stringContaining(`Process ${process.pid}`)
      })
      const waiting = life(
        place,
        function* () {
          return yield* rowsOf(yield* items())
        },
        { standby: true, takeoverAfter: 100 }
      )
      const fiber = yield* Effect.forkIn(waiting, scope)
      yield* Effect.delay(Table.append(yield* items(), [{ id: 1, n: 1 }]), 300)
      return fiber
    })
    expect(yield* Fiber.join(standby)).toEqual([{ id: 1, n: 1 }])
  })

  liveFlow("a newer format, damage and rows that do not fit are refused, and change nothing", function* () {
    const faults = [
      ["UPDATE tidetable_store SET format = 3, checksum = 0", "Newer"],
      ["UPDATE tidetable_log SET data = SUBSTR(data, 1, LENGTH(data) - 1) WHERE seq = 2", "Damaged"],
      ["UPDATE tidetable_log SET version = 9 WHERE seq = 2", "Damaged"],
      ["DELETE FROM tidetable_log WHERE seq = 2", "Damaged"],
      ["DELETE FROM tidetable_log WHERE seq = 1 AND name = '\"items\"'", "Damaged"],
      ["DELETE FROM tidetable_summaries WHERE name = '\"items\"'", "Damaged"],
      ["SELECT 1", "Mismatch", { schema: Schema.Struct({ id: Schema.Int, n: Schema.Positive }) }],
      ["SELECT 1", "Mismatch", { schema: Item.pick("id") }],
      ["SELECT 1", "Mismatch", { durable: { version: 2, migrate: (row) => ({ ...row, id: "x" }) } }]
    ]
    for (const [statement, kind, options] of faults) {
      const place = newDatabase()
      yield* Effect.zipRight(seeded(place), query(place, statement))
      const before = yield* dump(place)
      expect([statement, (yield* Effect.flip(stored(place, items(options)))).kind, yield* dump(place)]).toEqual([
        statement,
        kind,
        before
      ])
    }
  })

  liveFlow("a new column that may be empty needs no migration, and a migration runs once", function* () {
    const place = newDatabase()
    yield* seeded(place)
    const wider = Schema.Struct({ ...Item.fields, note: Schema.NullOr(Schema.String) })
    expect((yield* stored(place, items({ schema: wider })))[0]).toEqual({ id: 1, n: 1, note: null })
    const migrate = ({ id, n }) => (n < 0 ? undefined : { id, n: n * 100 })
    for (let i = 0; i < 2; i++)
      expect(yield* stored(place, items({ durable: { version: 2, migrate } }))).toEqual([{ id: 1, n: 100 }])
  })
})

liveFlow("a full disk fails the commit, and loses nothing that was acknowledged", function* () {
  const place = newFile()
  const inMemory = yield* life(place, function* () {
    const [sql, table] = [yield* SqlClient.SqlClient, yield* items()]
    let next = 0
    const write = Effect.suspend(() =>
      Table.append(
        table,
        range(1000, () => ({ id: next++, n: 1 }))
      )
    )
    // SQLite answers this limit as it does a full disk, with SQLITE_FULL.
    yield* sql`PRAGMA max_page_count = 50`
    expect((yield* Effect.flip(Effect.forever(write))).message).toMatch(/disk is full/)
    yield* Effect.zipRight(sql`PRAGMA max_page_count = 1000`, write)
    expect((yield* rowsOf(table)).length).toBe(next - 1000)
    return yield* rowsOf(table)
  })
  expect(yield* stored(place)).toEqual(inMemory)
})

liveFlow("nested values are stored, and one that cannot be fails its commit", function* () {
  const [place, any] = [
    newFile(),
    Table.make({ name: "any", schema: Schema.Struct({ v: Schema.Unknown }), durable: true })
  ]
  const v = { list: [1n, undefined, Option.some(new Date(1)), Option.none()], bytes: Uint8Array.of(1) }
  yield* life(place, function* () {
    const table = yield* Effect.tap(any, Table.append([{ v }]))
    expect((yield* Effect.flip(Table.append(table, [{ v: new Map() }]))).message).toMatch(/"any".*cannot be stored/)
  })
  expect(yield* stored(place, any)).toEqual([{ v }])
})
