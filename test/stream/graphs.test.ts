import { Cause, Effect, Exit, FastCheck as fc, Fiber, Schema } from "effect"
import { Dataflow, Query, Select, Snapshot, Table } from "tidetable"
import { expect } from "vitest"
import { cellKinds } from "../support/cellKinds.js"
import { apart, property, rowsIn, rowsOf, run } from "../support/harness.js"
import { graphs, inOrder, inputsOf, nodeOf, POISON, steps, VETOED } from "../support/naive.js"

const KEYS = [0, 1, 2, 3, 4, 5, 6, null]
const REFUSED = "refused"

const small = fc.option(fc.nat(3), { freq: 5 })
const cell = fc.oneof(small, fc.nat(6))
const spelling = fc.nat(2)
const row = fc.record({ a: small, b: cell, spelling })
const riskyRow = fc.record({
  a: small,
  b: fc.oneof({ weight: 20, arbitrary: cell }, fc.constantFrom(POISON, VETOED, REFUSED)),
  spelling
})
const side = fc.nat(1)
const write = (op, rows) => fc.record({ op: fc.constant(op), side, rows })

/** A new `b` for nearly every key. */
const rewrite = write(
  "put",
  fc
    .array(fc.record({ b: cell, spelling }), { minLength: 5, maxLength: KEYS.length })
    .map((rows) => rows.map((row, i) => [i, { ...row, a: KEYS[i] }]))
)

/** A transaction that writes and removes one row several times, and may read all tables between. */
const burst = fc
  .tuple(
    side,
    fc.nat(3),
    fc.array(fc.tuple(fc.constantFrom("put", "put", "remove", "read"), row), { minLength: 2, maxLength: 6 })
  )
  .map(([side, key, writes]) => ({
    op: "transact",
    actions: writes.map(([op, row]) => ({ op, side, rows: [[key, { ...row, a: key }]] })),
    ending: "commit"
  }))

const { action } = fc.letrec((tie) => ({
  action: fc.oneof(
    { maxDepth: 3 },
    { weight: 4, arbitrary: rewrite },
    { weight: 2, arbitrary: write("put", fc.array(fc.tuple(fc.nat(5), riskyRow), { maxLength: 4 })) },
    write("remove", fc.array(fc.tuple(fc.nat(5), row), { maxLength: 5 })),
    burst,
    {
      weight: 2,
      arbitrary: fc.record({
        op: fc.constant("transact"),
        actions: fc.array(fc.oneof(tie("action"), fc.constant({ op: "read" })), { maxLength: 5 }),
        ending: fc.constantFrom("commit", "commit", "fail", "interrupt")
      })
    }
  )
}))

const linesOf = (rows, sorted, show = String) => {
  const lines = rows.map(({ a, b }) => `${show(a)} ${show(b)}`)
  return sorted ? lines : lines.sort()
}

/** What tells two equal cells apart, where they may be. */
const spellingOf = (cell) => `${typeof cell}/${cell === null}/${Object.is(cell, -0)}/${cell?.scale}`

const agreesWithNaive = (cells, { graph, history, late, skips }) =>
  run(function* () {
    // The first table is keyed by column a, and the second goes by index.
    const schema = Schema.Struct({ a: cells.schema, b: cells.schema })
    const tables = [yield* Table.make({ schema, key: "a" }), yield* Table.make({ schema })]
    const isVetoed = ({ newValue }) => cells.decode(newValue) === VETOED
    for (const table of tables)
      yield* Table.on(table, Select.all, (commit) => (commit.cells.some(isVetoed) ? Effect.fail("veto") : Effect.void))
    let model = [new Map(), new Map()]
    const options = { onError: skips ? "skip" : "fail" }
    const stepOf = (way, nodes, node) => steps[node.op][way](...inputsOf(nodes, node), { n: node.n, cells, skips })
    const evaluated = (way, inputs) =>
      graph.reduce((nodes, node) => [...nodes, stepOf(way, nodes, node)], inputs).slice(2)
    const naive = () =>
      evaluated(
        "naive",
        model.map((rows, side) => ({ keyed: side === 0, items: [...rows].map(([id, row]) => ({ id, row })) }))
      )
    const isPoisoned = Effect.isFailure(Effect.try(naive))

    const derived = []
    const deriveAll = Effect.gen(function* () {
      const queries = tables.map(Query.from)
      for (const node of graph) {
        const query = stepOf("query", queries, node)
        const table = yield* Table.derive(query, options)
        derived.push(table)
        queries.push(node.stored ? Query.from(table) : query)
      }
    })
    const verify = Effect.gen(function* () {
      if (derived.length === 0) return
      for (const [i, { items, sorted }] of naive().entries()) {
        const found = (yield* rowsOf(derived[i])).map(cells.decodeRow)
        const wanted = inOrder(items).map(({ row }) => row)
        expect(linesOf(found, sorted), `node ${i}`).toEqual(linesOf(wanted, sorted))
      }
    })

    const encoded = ({ a, b, spelling }) => ({
      a: cells.encode(a, spelling),
      b: b === REFUSED ? Symbol(REFUSED) : cells.encode(b, spelling)
    })
    const setRow = (snapshot, [index, row]) => {
      const { a, b } = encoded(row)
      return Snapshot.setMany(snapshot, [
        ["a", index, cells.encode(0, 0)],
        ["a", index, a],
        ["b", index, b]
      ])
    }
    /** Changes the model, and gives the effect that changes the tables alike. */
    const start = ({ actions, ending, op, rows, side }) => {
      if (op === "read") return Effect.unlessEffect(verify, isPoisoned)
      if (op === "transact") {
        const end = { commit: Effect.void, fail: Effect.fail("no"), interrupt: Effect.interrupt }[ending]
        return Dataflow.transact(Effect.all([...actions.map(perform), end]))
      }
      for (const [index, { a, b }] of rows) {
        if (op === "put") model[side].set(side === 0 ? a : index, { a, b })
        else model[side].delete(side === 0 ? a : index)
      }
      if (op === "remove")
        return Table.remove(
          tables[side],
          rows.map(([index, row]) => (side === 0 ? encoded(row).a : index))
        )
      if (side === 0)
        return Table.upsert(
          tables[0],
          rows.map(([, row]) => encoded(row))
        )
      return Table.update(tables[1], (snapshot) => rows.reduce(setRow, snapshot))
    }
    /** Only a failure that the model has a cause for is let pass. */
    const perform = (action) =>
      Effect.gen(function* () {
        const before = model
        model = model.map((map) => new Map(map))
        const exit = yield* Fiber.await(yield* Effect.fork(start(action)))
        if (Exit.isSuccess(exit)) return
        const holds = (b) => model.some((rows) => [...rows.values()].some((row) => row.b === b))
        const causes = {
          RowError: action.rows?.some(([, row]) => row.b === REFUSED),
          VetoError: holds(VETOED),
          QueryError: yield* isPoisoned
        }
        const error = Cause.squash(exit.cause)
        const isEnding = error === "no" || (action.ending === "interrupt" && Exit.isInterrupted(exit))
        if (!isEnding && !causes[error._tag]) return yield* Effect.die(error)
        model = before
      })

    for (const [i, next] of history.entries()) {
      if (derived.length === 0 && i >= late && !(yield* isPoisoned)) yield* deriveAll
      yield* Effect.zipRight(perform(next), verify)
    }
    if (derived.length === 0) return

    const fresh = evaluated("query", (yield* Effect.forEach(tables, Table.snapshot)).map(Query.from))
    const exactly = (cell) => `${cells.decode(cell)}/${spellingOf(cell)}`
    for (const [i, { sorted }] of naive().entries()) {
      expect(linesOf(rowsIn(Query.run(fresh[i], options)), sorted, exactly), `a fresh run of node ${i}`).toEqual(
        linesOf(yield* rowsOf(derived[i]), sorted, exactly)
      )
    }

    yield* Dataflow.transact(Effect.forEach(tables, Table.replace([])))
    // An aggregate has a row even then, so the measure is a query that has never seen any other.
    const held = derived.splice(0).map((table) => table.lineage.derivation.measures.stateSize)
    yield* deriveAll
    expect(held).toEqual(derived.map((table) => table.lineage.derivation.measures.stateSize))
    if (graph.every(({ op }) => op !== "aggregate")) expect(Math.max(...held)).toBe(0)
  })

const cases = fc.record({
  graph: graphs,
  skips: fc.boolean(),
  late: fc.nat(6),
  history: fc.array(action, { maxLength: 25, size: "max" })
})

for (const [i, [name, cells]] of Object.entries(cellKinds).entries()) {
  property(
    `a random graph over ${name} equals a naive evaluator after every commit, and holds no state once it is empty`,
    apart(i, cases),
    (input) => agreesWithNaive(cells, input),
    name === "integers" ? 100 : 10
  )
}

const MANY_CHOICES = ["top", "rank", "join", "joinAsOf", "joinWithin", "over", "running", "sessions"]

for (const [i, op] of Object.keys(steps).entries()) {
  const alone = fc.record({
    graph: fc.tuple(nodeOf(op)),
    skips: fc.constant(true),
    late: fc.constant(0),
    history: fc.array(fc.oneof({ weight: 5, arbitrary: rewrite }, burst), { minLength: 20, maxLength: 20 })
  })
  property(
    `${op} alone equals a naive evaluator while each commit rewrites most rows`,
    apart(i, alone),
    (input) => agreesWithNaive(cellKinds.integers, input),
    MANY_CHOICES.includes(op) ? 40 : 5
  )
}

property(
  "the positions in a sorted table's commits rebuild its order",
  fc.array(fc.array(fc.tuple(fc.nat(7), small), { maxLength: 3 })),
  (batches) =>
    run(function* () {
      const table = yield* Table.make()
      const sorted = yield* Query.from(table).pipe(
        Query.orderBy("b"),
        Query.select(() => ({})),
        Table.derive
      )
      let order = []
      const replay = ({ layout, rows }) => {
        const moves = layout.filter(({ _tag }) => _tag === "Position")
        order = order.filter((row) => ![...moves, ...rows].some((change) => change.row === row))
        for (const { position, row } of moves) order.splice(position, 0, row)
      }
      yield* Table.on(sorted, Select.all, (commit) => Effect.sync(() => replay(commit)))
      for (const batch of batches) {
        yield* Table.setMany(
          table,
          batch.map(([index, b]) => ["b", index, b])
        )
        expect(order).toEqual([...Snapshot.indexes(yield* Table.snapshot(sorted))])
      }
    })
)
