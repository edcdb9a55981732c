import { Effect, Exit, Metric, Schema, Scope, Stream, TestClock } from "effect"
import { Aggregate, Dataflow, Pipe, Query, Select, Snapshot, Table, Tick } from "tidetable"
import { describe, expect } from "vitest"
import { collect, flow, range, rowsOf, settle } from "../support/harness.js"
import { logged } from "../support/logged.js"

const schema = Schema.Struct({ n: Schema.Int })
const newRows = (commit) => commit.rows.map(({ newRow }) => newRow)
const permutations = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item, i) => permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]))

const holders = {
  "Pipe.debounce": Pipe.debounce("1 hour"),
  "Stream.groupedWithin": (commits) => Stream.flattenChunks(Stream.groupedWithin(commits, 100, "1 hour"))
}
const forward = (from, to, hold) =>
  Table.listen(from, (commits) => Stream.tap(hold(commits), (commit) => Table.append(to, newRows(commit))))
const gather = (table, into) =>
  Table.listen(table, (commits) => Stream.tap(commits, (commit) => Effect.sync(() => into.push(...newRows(commit)))))

describe("when a scope closes", () => {
  for (const [name, hold] of Object.entries(holders)) {
    flow(`a chain of pipes behind ${name} drains upstream first, in whatever order it was declared`, function* () {
      for (const order of permutations([0, 1, 2])) {
        const heard = []
        yield* Effect.gen(function* () {
          const [z, y, x] = yield* Effect.replicateEffect(Table.make({ schema }), 3)
          const pipes = [forward(x, y, hold), forward(y, z, hold), gather(z, heard)]
          for (const i of order) yield* pipes[i]
          yield* Table.append(x, [{ n: 1 }, { n: 2 }])
        }).pipe(Effect.scoped)
        expect(heard, String(order)).toEqual([{ n: 1 }, { n: 2 }])
      }
    })

    flow(`a reader that has other writers too waits for a pipe behind ${name}`, function* () {
      for (const order of permutations([0, 1])) {
        const heard = []
        yield* Effect.gen(function* () {
          const [y, x] = yield* Effect.replicateEffect(Table.make({ schema }), 2)
          const pipes = [forward(x, y, hold), gather(y, heard)]
          for (const i of order) yield* pipes[i]
          yield* Table.append(y, [{ n: 1 }])
          // Only by its earlier writes can we tell where a stream of Effect's own leads.
          if (name.startsWith("Stream")) yield* Effect.zipRight(Table.append(x, [{ n: 2 }]), TestClock.adjust("1 hour"))
          yield* Table.append(x, [{ n: 3 }])
        }).pipe(Effect.scoped)
        expect(heard.at(-1), String(order)).toEqual({ n: 3 })
      }
    })
  }

  flow("tables, queries and rules that were made after a pipe stand until it has drained", function* () {
    const [ruled, made] = [[], {}]
    yield* Effect.gen(function* () {
      const x = yield* Table.make({ schema })
      const write = (commit) => Table.append(made.y, newRows(commit))
      yield* Table.listen(x, (commits) => Stream.tap(Pipe.debounce(commits, "1 hour"), write))
      made.y = yield* Table.make({ schema })
      made.total = yield* Table.derive(Query.aggregate(Query.from(made.y), { n: Aggregate.sum("n") }))
      yield* Table.on(made.y, Select.all, (commit) => Effect.sync(() => ruled.push(...newRows(commit))))
      yield* Table.append(x, [{ n: 5 }])
    }).pipe(Effect.scoped)
    expect([ruled, yield* rowsOf(made.total)]).toEqual([[{ n: 5 }], [{ n: 5 }]])
    expect((yield* Dataflow.describe).tables).toEqual([])
  })

  flow("tables close although the scope's only pipe has ended long before", function* () {
    yield* Effect.gen(function* () {
      yield* (yield* Table.listen(yield* Table.make(), Stream.take(1))).await
      yield* Table.make({ name: "later" })
    }).pipe(Effect.scoped)
    expect((yield* Dataflow.describe).tables).toEqual([])
  })

  flow("a write that comes after a pipe has drained is not lost in silence", function* () {
    const program = Effect.gen(function* () {
      const x = yield* Table.make({ name: "x", schema })
      yield* gather(x, [])
      yield* Effect.addFinalizer(() => Effect.orDie(Table.append(x, [{ n: 1 }])))
      yield* gather(yield* Table.make({ schema }), [])
    })
    expect(yield* logged(Effect.scoped(program))).toEqual([expect.stringMatching(/table "x" missed 1 of/)])
  })
})

describe("a table with refresh", () => {
  for (const [name, refresh] of [
    ["a tick", Tick.fixedRate("1 hour")],
    ["a debounce", Tick.debounce("1 hour")]
  ]) {
    flow(`on ${name} takes in what is left when its last input closes, and ends`, function* () {
      const [a, b] = yield* Effect.replicateEffect(Table.make({ schema }), 2)
      const both = yield* Table.derive(Query.union(Query.from(a), b), { refresh })
      const next = yield* Table.derive(Query.from(both))
      const commits = yield* Table.subscribe(next, { skipHistory: true })
      yield* Effect.all([Table.close(a), settle, Table.append(b, [{ n: 1 }]), Table.close(b), settle])
      expect((yield* Dataflow.describe).tables).toEqual([])
      expect((yield* collect(commits)).flatMap(newRows)).toEqual([{ n: 1 }])
    })
  }
})

describe("what is closed", () => {
  flow("a derived table that its input has closed is freed, though its scope goes on", function* () {
    const content = yield* Effect.gen(function* () {
      const input = yield* Table.make({ schema })
      yield* Table.append(
        input,
        range(10, (n) => ({ n }))
      )
      const derived = yield* Table.derive(Query.from(input), { onError: "skip" })
      yield* Table.close(input)
      return new WeakRef(yield* Table.snapshot(derived))
    })
    yield* Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 5)))
    globalThis.gc()
    expect(content.deref()).toBeUndefined()
  })

  flow("the metrics of only the last 100 closed tables and subscribers stay", function* () {
    const open = yield* Table.make({ name: "job open" })
    yield* Table.set(open, "a", 0, 1)
    for (const i of range(500)) {
      yield* Effect.gen(function* () {
        const table = yield* Table.make({ name: `job ${i}` })
        if (i % 2 === 0) yield* gather(table, [])
        yield* Table.set(table, "a", 0, 1)
      }).pipe(Effect.scoped)
    }
    const labels = (yield* Metric.snapshot).flatMap(({ metricKey }) => metricKey.tags.map(({ value }) => value))
    const tables = new Set(labels.filter((value) => value.startsWith("job ")))
    expect(tables.size).toBeLessThanOrEqual(101)
    expect([tables.has("job open"), tables.has("job 499")]).toEqual([true, true])
  })
})

/** Counts the elements that arrays hand to the ways of copying and searching them. */
const arrayWork = (effect) =>
  Effect.suspend(() => {
    let work = 0
    const methods = ["filter", "lastIndexOf", "splice", Symbol.iterator]
    const originals = methods.map((name) => Array.prototype[name])
    methods.forEach((name, i) => {
      Array.prototype[name] = function (...args) {
        work += this.length
        return originals[i].apply(this, args)
      }
    })
    const restore = Effect.sync(() => methods.forEach((name, i) => (Array.prototype[name] = originals[i])))
    return Effect.map(Effect.ensuring(effect, restore), () => work)
  })

for (const [name, select] of [
  ["a whole table", Select.all],
  ["one cell", Select.cell("a", 0)]
]) {
  flow(`subscribers and listeners of ${name} come and go at a linear cost`, function* () {
    const table = yield* Table.make()
    const comeAndGo = (count) =>
      Effect.gen(function* () {
        const scope = yield* Scope.make()
        const add = Effect.all([Table.subscribe(table, { select }), Table.on(table, select, () => Effect.void)])
        yield* Scope.extend(Effect.replicateEffect(add, count, { discard: true }), scope)
        yield* Scope.close(scope, Exit.void)
      })
    expect(yield* arrayWork(comeAndGo(2000))).toBeLessThan(12 * (yield* arrayWork(comeAndGo(200))))
  })
}

flow("a table cloned in a transaction that fails has the rows committed before", function* () {
  const table = yield* Effect.tap(Table.make({ schema }), Table.append([{ n: 1 }]))
  let copy
  yield* Effect.gen(function* () {
    yield* Table.append(table, [{ n: 2 }])
    copy = yield* Table.clone(table)
    expect(Snapshot.size(yield* Table.snapshot(copy))).toBe(2)
    return yield* Effect.fail("no")
  }).pipe(Dataflow.transact, Effect.flip)
  expect(yield* rowsOf(copy)).toEqual([{ n: 1 }])
})
