import { Effect, FastCheck as fc, Fiber, Schema } from "effect"
import { Dataflow, Query, Select, Snapshot, Table } from "tidetable"
import { expect } from "vitest"
import { property, rowsIn, run } from "../support/harness.js"
import { graphs, inOrder, inputsOf, POISON, steps } from "../support/naive.js"

const schema = Schema.Struct({ a: Schema.NullOr(Schema.Number), b: Schema.NullOr(Schema.Number) })
const VETOED = 66

const small = fc.option(fc.nat(3), { freq: 5 })
const row = fc.record({
  a: small,
  b: fc.oneof({ weight: 20, arbitrary: small }, fc.constantFrom(POISON, VETOED, "refused"))
})
const { action } = fc.letrec((tie) => ({
  action: fc.oneof(
    { maxDepth: 3 },
    {
      weight: 3,
      arbitrary: fc.record({
        op: fc.constant("put"),
        side: fc.nat(1),
        rows: fc.array(fc.tuple(fc.nat(5), row), { maxLength: 4 })
      })
    },
    fc.record({
      op: fc.constant("remove"),
      side: fc.nat(1),
      rows: fc.array(fc.tuple(fc.nat(5), row), { maxLength: 3 })
    }),
    fc.record({
      op: fc.constant("transact"),
      actions: fc.array(tie("action"), { maxLength: 4 }),
      reads: fc.boolean(),
      ending: fc.constantFrom("commit", "commit", "fail", "interrupt")
    })
  )
}))

const spelled = (rows, sorted) => {
  const lines = rows.map(({ a, b }) => `${a} ${b}`)
  return sorted ? lines : lines.sort()
}

property(
  "every table of a random graph equals a naive evaluator after every commit, and holds no state once its inputs are empty",
  fc.record({
    graph: graphs,
    skips: fc.boolean(),
    late: fc.nat(6),
    history: fc.array(action, { maxLength: 25, size: "max" })
  }),
  ({ graph, history, late, skips }) =>
    run(function* () {
      // The first table is keyed by column a, and the second goes by index.
      const tables = [yield* Table.make({ schema, key: "a" }), yield* Table.make({ schema })]
      for (const table of tables)
        yield* Table.on(table, Select.all, ({ cells }) =>
          cells.some((c) => c.newValue === VETOED) ? Effect.fail("veto") : Effect.void
        )
      let model = [new Map(), new Map()]
      const options = { onError: skips ? "skip" : "fail" }
      const naive = () =>
        graph
          .reduce(
            (nodes, node) => [...nodes, steps[node.op][1](...inputsOf(nodes, node), node.n, skips)],
            model.map((rows, side) => ({ keyed: side === 0, items: [...rows].map(([id, row]) => ({ id, row })) }))
          )
          .slice(2)
      const isPoisoned = () => Effect.isFailure(Effect.try(naive))

      const derived = []
      const deriveAll = Effect.gen(function* () {
        const queries = tables.map(Query.from)
        for (const node of graph) {
          const query = steps[node.op][0](...inputsOf(queries, node), node.n)
          const table = yield* Table.derive(query, options)
          derived.push(table)
          queries.push(node.stored ? Query.from(table) : query)
        }
      })
      const verify = Effect.gen(function* () {
        if (derived.length === 0) return
        for (const [i, { items, sorted }] of naive().entries()) {
          expect(spelled(rowsIn(yield* Table.snapshot(derived[i])), sorted), `node ${i}`).toEqual(
            spelled(
              inOrder(items).map(({ row }) => row),
              sorted
            )
          )
        }
      })
      const perform = ({ actions, ending, op, reads, rows, side }) =>
        Effect.suspend(() => {
          const before = model
          model = model.map((map) => new Map(map))
          const ids = rows?.map(([index, row]) => (side === 0 ? row.a : index))
          ids?.forEach((id, i) => (op === "put" ? model[side].set(id, rows[i][1]) : model[side].delete(id)))
          const end = { commit: Effect.void, fail: Effect.fail("no"), interrupt: Effect.interrupt }[ending]
          const effect =
            op === "remove"
              ? Table.remove(tables[side], ids)
              : op === "transact"
                ? Dataflow.transact(
                    Effect.all([
                      ...actions.map(perform),
                      reads ? Effect.unlessEffect(verify, isPoisoned()) : Effect.void,
                      end
                    ])
                  )
                : side === 0
                  ? Table.upsert(
                      tables[0],
                      rows.map(([, row]) => row)
                    )
                  : Table.update(tables[1], (s) =>
                      rows.reduce(
                        (s, [index, { a, b }]) =>
                          Snapshot.setMany(s, [
                            ["a", index, 0],
                            ["a", index, a],
                            ["b", index, b]
                          ]),
                        s
                      )
                    )
          return Effect.flatMap(Effect.flatMap(Effect.fork(effect), Fiber.await), (exit) => {
            if (exit._tag === "Failure") model = before
            return exit.cause?._tag === "Die" ? exit : Effect.void
          })
        })

      for (const [i, next] of history.entries()) {
        if (derived.length === 0 && i >= late && !(yield* isPoisoned())) yield* deriveAll
        yield* Effect.zipRight(perform(next), verify)
      }
      if (derived.length === 0) return

      const snapshots = yield* Effect.forEach(tables, Table.snapshot)
      const fresh = graph.reduce(
        (queries, node) => [...queries, steps[node.op][0](...inputsOf(queries, node), node.n)],
        snapshots.map(Query.from)
      )
      for (const [i, { items, sorted }] of naive().entries()) {
        expect(spelled(rowsIn(Query.run(fresh[i + 2], options)), sorted)).toEqual(
          spelled(
            inOrder(items).map(({ row }) => row),
            sorted
          )
        )
      }

      yield* Dataflow.transact(Effect.forEach(tables, Table.replace([])))
      // An aggregate has a row even then, so the measure is a query that has never seen any other.
      const held = derived.splice(0).map((table) => table.lineage.derivation.evaluation.stateSize)
      yield* deriveAll
      expect(held).toEqual(derived.map((table) => table.lineage.derivation.evaluation.stateSize))
      if (graph.every(({ op }) => op !== "aggregate")) expect(Math.max(...held)).toBe(0)
    }),
  400
)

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
