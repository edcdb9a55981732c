import { Effect, Fiber, Schema, Stream } from "effect"
import { Pipe, Query, Select, Table } from "tidetable"
import { describe, expect } from "vitest"
import {
  appendEach,
  Hit,
  hit,
  hitsFrom,
  livesOn,
  openClosed,
  openHits,
  storedBytes,
  timesIn,
  windows
} from "../support/durableEvents.js"
import { collect, eventually, isRunning, liveFlow, range, rowsOf } from "../support/harness.js"
import { logged } from "../support/logged.js"
import { newFile, onEachDatabase, visit } from "../support/stores.js"

/** Closes a table, and gives all that the subscriber had still to get. */
const rest = (table, options = {}) =>
  Effect.flatMap(Table.subscribe(table, { resume: "mail", ...options }), (commits) =>
    Effect.zipRight(Table.close(table), collect(commits))
  )
const timesOf = (commits) => commits.map(({ rows }) => rows.map(({ newRow }) => newRow.at))
const comeAndGo = (table, resume = "mail") => Effect.scoped(Table.subscribe(table, { resume }))
const limited = { durable: { history: 3 }, keep: { rows: 1 } }
const inTime = Effect.timeout("20 seconds")

/** Forks a writer, and waits until it has stopped with the row of a time. */
const stoppedAt = (table, rows, at) =>
  Effect.gen(function* () {
    const writer = yield* Effect.fork(appendEach(table, rows))
    yield* eventually(Effect.map(timesIn(table), (times) => times.at(-1) >= at))
    yield* Effect.sleep(50)
    expect([yield* isRunning(writer), (yield* timesIn(table)).at(-1)]).toEqual([true, at])
    return writer
  })

onEachDatabase((newDatabase) => {
  liveFlow(
    "a subscriber begins with the kept rows, then gets each commit that it was away for, and nothing twice",
    function* () {
      const [live, options] = [livesOn(newDatabase()), { keep: { rows: 2 } }]
      const heard = live(function* (hits) {
        return yield* rest(hits)
      }, options)
      yield* live(function* (hits) {
        yield* Table.append(hits, hitsFrom(0, 5))
      }, options)
      expect(timesOf(yield* heard)).toEqual([[3, 4]])
      expect(yield* heard).toEqual([])
      yield* live(function* (hits) {
        for (let at = 5; at < 30_005; at += 300) yield* Table.append(hits, hitsFrom(at, 300))
      }, options)
      const commits = yield* heard
      expect(timesOf(commits)).toEqual(range(100, (i) => range(300, (j) => 5 + 300 * i + j)))
      expect(
        commits.every(
          ({ reset, rows }) => !reset && rows.every(({ _tag, newRow, row }) => _tag === "Insert" && row === newRow.at)
        )
      ).toBe(true)
      expect(yield* heard).toEqual([])
    }
  )

  liveFlow("with manual acknowledgement, what was not acknowledged comes again with its version", function* () {
    const live = livesOn(newDatabase())
    const manual = { resume: "mail", acknowledge: "manual", skipHistory: true }
    const shown = (commits) => commits.map(({ rows, version }) => ({ rows, version }))
    const first = yield* live(function* (hits) {
      const closed = yield* openClosed(hits, { keep: { rows: 1 } })
      const stream = yield* Table.subscribe(closed, manual)
      yield* appendEach(
        hits,
        range(5, (i) => hit(i * 10))
      )
      const commits = yield* collect(
        Stream.take(
          Stream.filter(stream, ({ rows }) => rows.length > 0),
          4
        )
      )
      yield* Table.acknowledge(closed, "mail", commits[1])
      return commits
    })
    for (let i = 0; i < 2; i++) {
      const again = yield* live(function* (hits) {
        return yield* rest(yield* openClosed(hits), manual)
      })
      expect(shown(again)).toEqual(shown(first.slice(2)))
    }
  })

  liveFlow("at `history` writers wait for one that is away, with a warning, until it has caught up", function* () {
    const live = livesOn(newDatabase())
    yield* live(function* (hits) {
      yield* comeAndGo(hits)
    }, limited)
    const heard = []
    const warnings = yield* logged(
      live(function* (hits) {
        const writer = yield* stoppedAt(hits, hitsFrom(0, 20), 2)
        yield* Table.listen(
          hits,
          Stream.tap((commit) => Effect.sync(() => heard.push(commit))),
          { resume: "mail" }
        )
        yield* inTime(Fiber.join(writer))
      }, limited)
    )
    expect(timesOf(heard).flat()).toEqual(range(20))
    expect(warnings).toEqual([
      expect.stringMatching(/subscriber "mail" of table "hits".*3 commits.*`history`.*Table.forget/)
    ])
  })
})

liveFlow("one that stops before it has finished the kept rows still gets them", function* () {
  const live = livesOn(newFile())
  yield* live(
    function* (hits) {
      yield* appendEach(hits, hitsFrom(0, 5))
      yield* comeAndGo(hits)
      yield* appendEach(hits, hitsFrom(5, 100))
    },
    { keep: { rows: 2 } }
  )
  expect(
    timesOf(
      yield* live(function* (hits) {
        return yield* rest(hits)
      })
    ).flat()
  ).toEqual(range(102, (i) => 3 + i))
})

liveFlow("what it has missed comes before what is written meanwhile", function* () {
  yield* livesOn(newFile())(
    function* (hits) {
      yield* Effect.zipRight(comeAndGo(hits), appendEach(hits, hitsFrom(0, 3)))
      const commits = yield* Table.subscribe(hits, { resume: "mail" })
      yield* Effect.zipRight(appendEach(hits, hitsFrom(3, 70)), Table.close(hits))
      expect(timesOf(yield* collect(commits)).flat()).toEqual(range(73))
    },
    { keep: { rows: 1 } }
  )
})

liveFlow("it gets the rows that a query's earlier version gave, with their own columns", function* () {
  const live = livesOn(newFile())
  yield* live(
    function* (hits) {
      yield* comeAndGo(
        yield* Table.derive(
          Query.select(Query.from(hits), ({ at }) => ({ old: at })),
          { name: "q" }
        )
      )
      yield* Table.append(hits, hitsFrom(0, 2))
    },
    { keep: { rows: 1 } }
  )
  yield* live(function* (hits) {
    const table = yield* Table.derive(Query.from(hits), { name: "q", durable: { version: 2 } })
    expect((yield* rest(table)).flatMap(({ rows }) => rows.map(({ newRow }) => newRow))).toEqual([
      { old: 0 },
      { old: 1 },
      hit(1)
    ])
  }).pipe(logged)
})

liveFlow("late rows have subscribers that resume too", function* () {
  const live = livesOn(newFile())
  yield* logged(
    live(function* (hits) {
      yield* Effect.zipRight(comeAndGo(hits.late), appendEach(hits, [hit(5), hit(1), hit(2)]))
    })
  )
  const commits = yield* live(function* (hits) {
    return yield* rest(hits.late)
  })
  expect(commits.map(({ rows }) => rows[0].newRow.row.at)).toEqual([1, 2])
})

describe("the limit of history", () => {
  liveFlow(
    "Table.forget lets writers go on and the store shrink, and the subscriber comes back as a new one",
    function* () {
      const place = newFile()
      const options = { durable: { history: 100 }, keep: { rows: 1 } }
      yield* logged(
        livesOn(place)(function* (hits) {
          yield* comeAndGo(hits)
          const writer = yield* stoppedAt(
            hits,
            hitsFrom(0, 105, () => "x".repeat(1000)),
            99
          )
          expect(yield* storedBytes(place)).toBeGreaterThan(100_000)
          yield* Effect.zipRight(Table.forget(hits, "mail"), inTime(Fiber.join(writer)))
          expect(yield* storedBytes(place)).toBeLessThan(20_000)
        }, options)
      )
      expect(
        timesOf(
          yield* livesOn(place)(function* (hits) {
            return yield* rest(hits)
          }, options)
        )
      ).toEqual([[104]])
    }
  )

  liveFlow("of a derived table holds up its input's writers, until the table closes", function* () {
    yield* logged(
      livesOn(newFile())(function* (hits) {
        const closed = yield* openClosed(hits, { durable: { history: 2 } })
        yield* comeAndGo(closed)
        const writer = yield* stoppedAt(
          hits,
          range(9, (i) => hit(i * 5)),
          20
        )
        yield* Effect.zipRight(Table.close(closed), inTime(Fiber.join(writer)))
      })
    )
  })

  liveFlow("does not hold for a table with open rows, whose subscriber gets its content", function* () {
    const live = livesOn(newFile())
    const open = (hits) => Table.derive(windows(hits), { name: "all", durable: { history: 2 } })
    yield* live(function* (hits) {
      yield* rest(yield* open(hits))
    })
    yield* live(function* (hits) {
      const table = yield* open(hits)
      yield* inTime(
        appendEach(
          hits,
          range(6, (i) => hit(i * 10))
        )
      )
      expect((yield* rest(table)).map(({ reset, rows }) => [reset, rows.length])).toEqual([[true, 6]])
    })
  })

  liveFlow("is not reached by commits that a subscriber's `select` leaves out", function* () {
    const schema = Schema.Struct({ ...Hit.fields, error: Schema.NullOr(Schema.String) })
    const rows = hitsFrom(0, 30).map((row) => ({ ...row, error: row.at === 20 ? "bad" : null }))
    const heard = []
    yield* logged(
      livesOn(newFile())(
        function* (hits) {
          yield* comeAndGo(hits)
          const writer = yield* stoppedAt(hits, rows, 2)
          const note = Stream.tap(({ cells }) =>
            Effect.sync(() => heard.push(...cells.map(({ newValue }) => newValue)))
          )
          yield* Table.listen(hits, note, { resume: "mail", select: Select.column("error") })
          yield* inTime(Fiber.join(writer))
        },
        { ...limited, schema }
      )
    )
    expect(heard).toEqual(["bad"])
  })

  liveFlow("does not deadlock a pipe that writes to its own table", function* () {
    yield* logged(
      livesOn(newFile())(function* (hits) {
        const echo = ({ newRow }) =>
          newRow.path === "/"
            ? appendEach(
                hits,
                hitsFrom(1, 10, () => "/echo")
              )
            : Effect.void
        yield* Table.listen(hits, (commits) => Stream.tap(Pipe.rows(commits), echo), { resume: "mail" })
        yield* Table.append(hits, [hit(0)])
        yield* eventually(Effect.map(timesIn(hits), ([at]) => at === 10))
      }, limited)
    )
  })

  liveFlow("does not deadlock two pipes that write to each other's tables, when one comes back", function* () {
    yield* logged(
      livesOn(newFile())(function* (a) {
        const b = yield* openHits({ name: "b", ...limited })
        const feed = (to, first) => (commits) =>
          Stream.tap(Pipe.rows(commits), ({ newRow }) =>
            newRow.at === first ? appendEach(to, hitsFrom(1, 10)) : Effect.void
          )
        yield* comeAndGo(b)
        yield* Table.listen(a, feed(b, 0), { resume: "mail" })
        yield* Table.append(a, [hit(0)])
        yield* eventually(Effect.map(timesIn(b), ([at]) => at === 3))
        yield* Table.listen(b, feed(a, 1), { resume: "mail" })
        yield* eventually(Effect.map(Effect.all([timesIn(a), timesIn(b)]), (times) => times.join() === "10,10"))
      }, limited)
    )
  })

  liveFlow("a writer that waits there stops when it is replaced", function* () {
    const place = newFile()
    yield* logged(
      livesOn(place)(function* (hits) {
        yield* comeAndGo(hits)
        const writer = yield* stoppedAt(hits, hitsFrom(0, 5), 2)
        expect(visit(place)).toBe("done")
        expect([(yield* Effect.flip(inTime(Fiber.join(writer)))).kind, yield* rowsOf(hits)]).toEqual([
          "Replaced",
          [hit(2)]
        ])
      }, limited)
    )
  })
})
