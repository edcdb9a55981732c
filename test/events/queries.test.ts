/** Random graphs of queries over events, held against the same queries over snapshots of all accepted rows. */
import { Clock, Effect, FastCheck as fc, Logger, LogLevel, Schema, Stream } from "effect"
import { setImmediate } from "node:timers/promises"
import { Dataflow, Query, Snapshot, Store, Table } from "tidetable"
import { expect } from "vitest"
import { clientOf } from "../support/clients.js"
import { action, event, EVENTS, graphOf, KEYS, often, phraseOf, small, TABLE, VALUES } from "../support/eventGraphs.js"
import { eventsModel, noEvents, ordinaryModel, rowsFrom, textOf, withEvent, withLane } from "../support/eventModel.js"
import { PHRASES, STEPS } from "../support/eventSteps.js"
import { MINUTE } from "../support/eventTraits.js"
import { apart, property, rowsIn, rowsOf, run } from "../support/harness.js"

const [table, lane] = [fc.constantFrom(0, 0, 1), fc.constantFrom("", "", "x", "y")]

const writes = [
  often(12, action("append", { table, lane, events: fc.array(event, { minLength: 1, maxLength: 5 }) })),
  often(
    1,
    action("refused", { table, by: fc.constantFrom("schema", "query"), events: fc.array(event, { maxLength: 3 }) })
  ),
  often(2, action("advance", { table: small(1), after: fc.integer({ min: -10, max: 15 }) })),
  often(2, action("retire", { table, lane: fc.constantFrom("x", "y") })),
  often(2, action("upsert", { id: small(2), event })),
  often(1, action("remove", { id: small(2) }))
]
const transaction = (inner) =>
  action("transaction", { fails: fc.boolean(), actions: fc.array(inner, { maxLength: 4 }) })
const inSavepoint = fc.oneof(...writes, often(6, action("look")))
const inTransaction = fc.oneof(often(4, inSavepoint), often(1, transaction(inSavepoint)))
const commit = fc.oneof(...writes, often(6, transaction(inTransaction)))

const cases = (lives, commits) =>
  fc.record({
    keys: small(KEYS.length - 1),
    values: small(VALUES.length - 1),
    dates: fc.boolean(),
    lateness: fc.constantFrom(0, 3 * MINUTE, 12 * MINUTE),
    keep: fc.constantFrom(undefined, { rows: 2 }),
    phrases: fc.array(phraseOf(STEPS, PHRASES), { minLength: 2, maxLength: 5 }),
    lives: fc.array(fc.record({ absent: small(15), commits: fc.array(commit, { maxLength: commits }) }), lives)
  })

/** The steps of a derived table's own query, and the tables that it reads. */
const partsOf = (node) => [node, ...node.inputs.flatMap((input) => (input.isTable ? [input] : partsOf(input)))]
const stepsOf = (node) => partsOf(node).filter((part) => part === node || !part.isTable)

const optionsOf = (node) => {
  const steps = stepsOf(node)
  const readsEvents = partsOf(node).some((part) => part !== node && part.isTable && part.canBeFinal)
  return {
    name: `t${node.id}`,
    onError: steps.some(({ needs }) => needs.onError) ? "skip" : "fail",
    unbounded: steps.some(({ needs }) => needs.unbounded) || (node.sorted && node.perEvent),
    keep: readsEvents && node.canBeFinal ? node.keep : undefined
  }
}

const textsOf = (rows) => rows.map(textOf)
const sorted = (texts) => [...texts].sort()

/** A list without one of each of some items, all of which it must have. */
const without = (list, items, message) => {
  const counts = new Map()
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1)
  const rest = list.filter((item) => counts.set(item, (counts.get(item) ?? 0) - 1).get(item) < 0)
  if (rest.length !== list.length - items.length) expect(sorted(items), message).toEqual(sorted(list))
  return rest
}

/** A subscriber's copy of a table, with the changes that it should never have been given. */
const mirrorOf = (node, snapshot) => {
  const rows = new Map()
  const wrong = []
  const hear = ({ rows: changes }) => {
    for (const change of changes) {
      const isInsert = change._tag === "Insert"
      if (rows.get(change.row) !== (isInsert ? undefined : textOf(change.oldRow)) || (node.isFinal && !isInsert))
        wrong.push(change)
      if (change._tag === "Delete") rows.delete(change.row)
      else rows.set(change.row, textOf(change.newRow))
    }
  }
  return { rows, wrong, hear, first: textsOf(rowsIn(snapshot)) }
}

const listen = (table, hear, options) =>
  Table.listen(
    table,
    Stream.tap((commit) => Effect.sync(() => hear(commit))),
    options
  )

const letSubscribersRead = Effect.repeatN(Effect.yieldNow(), 15)

class Trial {
  world = { tables: [noEvents, noEvents], ordinary: {}, now: 0 }
  /** What subscribers with `resume` have heard in all lives, by node. */
  resumed = new Map()

  constructor(input, durable) {
    Object.assign(this, { input, durable, nodes: graphOf(input.phrases, STEPS, [TABLE, EVENTS, EVENTS], 1) })
    const fields = { at: input.dates ? Schema.Date : Schema.Number, k: Schema.Unknown, v: Schema.Unknown }
    this.schema = Schema.Struct(fields)
    this.keyed = { schema: Schema.Struct({ id: Schema.Int, ...fields }), key: "id" }
  }

  /** Opens the tables. Some derived ones stay away, with all that read them. */
  *open(absent) {
    const { durable, input, keyed, nodes, schema } = this
    const events = (name) =>
      Table.events({ name, schema, time: "at", lateness: input.lateness, keep: input.keep, durable })
    this.tables = [yield* Table.make({ name: "t0", ...keyed, durable }), yield* events("t1"), yield* events("t2")]
    const queries = this.tables.map(Query.from)
    this.mirrors = new Map()
    for (const node of nodes.slice(3)) {
      const inputs = node.inputs.map(({ id }) => queries[id])
      if (inputs.includes(undefined) || (node.isTable && (absent >> (node.id % 4)) % 2 === 1)) continue
      queries[node.id] = node.binary ? node.apply(...inputs) : node.apply(inputs[0])
      if (!node.isTable) continue
      const table = yield* Table.derive(queries[node.id], optionsOf(node))
      this.tables[node.id] = table
      queries[node.id] = Query.from(table)
      yield* this.subscribe(node, table)
    }
    const refuse = Query.where((row) => row.k !== "refused" || row.no.such.field)
    for (const id of [1, 2]) yield* Table.derive(refuse(queries[id]), { durable: false })
  }

  *subscribe(node, table) {
    const mirror = mirrorOf(node, yield* Table.snapshot(table))
    const { all, final } = this.expected()(node)
    const forgotten = without(all, mirror.first, `the rows that t${node.id} opens with`)
    without(final, forgotten, `the rows that t${node.id} has forgotten`)
    this.mirrors.set(node, { ...mirror, forgotten })
    yield* listen(table, mirror.hear)
    if (!this.durable || !node.isFinal) return
    if (!this.resumed.has(node)) this.resumed.set(node, mirrorOf(node, Snapshot.fromRows([])))
    yield* listen(table, this.resumed.get(node).hear, { resume: "reader" })
  }

  expected() {
    const { keyed, nodes, schema, world } = this
    const models = [
      ordinaryModel(Snapshot.fromRows(Object.values(world.ordinary), keyed)),
      ...world.tables.map(({ accepted, watermark }) => eventsModel(Snapshot.fromRows(accepted, { schema }), watermark))
    ]
    for (const node of nodes.slice(3)) models.push(node.model(models))
    const texts = (query) => textsOf(rowsFrom(query))
    return ({ canBeFinal, id, isFinal }) => {
      const all = texts(models[id].all)
      return { all, final: isFinal ? all : canBeFinal ? texts(models[id].final) : [] }
    }
  }

  *check(isCommitted) {
    const expected = this.expected()
    if (isCommitted) yield* letSubscribersRead
    for (const [node, { forgotten, rows, wrong }] of this.mirrors) {
      const { all, final } = expected(node)
      const name = `t${node.id}, after ${stepsOf(node)
        .map((step) => step.name)
        .reverse()}`
      const shown = textsOf(yield* rowsOf(this.tables[node.id]))
      const most = optionsOf(node).keep?.rows ?? (node.perEvent && !node.sorted ? 1000 : Infinity)
      without(final, without(all, shown, `the rows of ${name}`), `the rows missing from ${name}`)
      if (all.length <= most && node.isFinal) expect(shown.length, `the size of ${name}`).toBe(all.length)
      if (most === Infinity) expect(node.sorted ? shown : sorted(shown), name).toEqual(node.sorted ? all : sorted(all))
      expect(shown.length, `the size of ${name}`).toBeLessThanOrEqual(Math.max(most, all.length - final.length))
      if (!isCommitted) continue
      expect(wrong, `the changes to ${name}`).toEqual([])
      expect(sorted([...forgotten, ...rows.values()]), `a subscriber to ${name}`).toEqual(sorted(all))
    }
  }

  rowOf({ after, k, v }) {
    const { dates, keys, values } = this.input
    const time = this.world.now + after * MINUTE
    this.world = { ...this.world, now: Math.max(this.world.now, time - 2 * MINUTE) }
    const [ks, vs] = [KEYS[keys], VALUES[values]]
    return { at: dates ? new Date(time) : time, k: ks[k % ks.length], v: vs[v % vs.length] }
  }

  change(index, f) {
    this.world = { ...this.world, tables: this.world.tables.with(index, f(this.world.tables[index])) }
  }

  *laneOf({ lane, table }) {
    if (lane === "") return this.tables[table + 1]
    this.change(table, (model) => withLane(model, lane, true))
    return yield* Table.lane(this.tables[table + 1], lane)
  }

  *append(action) {
    const target = yield* this.laneOf(action)
    const rows = action.events.map((event) => this.rowOf(event))
    for (const row of rows)
      this.change(action.table, (model) => withEvent(model, action.lane, row, this.input.lateness))
    yield* Table.append(target, rows)
  }

  /** The last row fails the commit: at once, or when other queries have taken all rows in. */
  *refused({ by, events, table }) {
    const before = this.world
    const rows = [...events, { after: 500, k: 0, v: 0 }].map((event) => this.rowOf(event))
    Object.assign(rows.at(-1), by === "schema" ? { at: "never" } : { k: "refused" })
    this.world = before
    const write = Effect.zipRight(
      Table.append(this.tables[table + 1], rows),
      by === "schema" ? Effect.void : Effect.fail({ _tag: "QueryError" })
    )
    const error = yield* Effect.flip(
      this.depth > 0 ? Dataflow.transact(write) : Table.append(this.tables[table + 1], rows)
    )
    expect(error._tag).toBe(by === "schema" ? "RowError" : "QueryError")
  }

  *advance({ after, table }) {
    const time = this.world.now + after * MINUTE
    this.change(table, (model) => ({ ...model, watermark: Math.max(model.watermark, time) }))
    yield* Table.advance(this.tables[table + 1], after === Infinity ? "end" : new Date(time))
  }

  *retire(action) {
    yield* (yield* this.laneOf(action)).retire
    this.change(action.table, (model) => withLane(model, action.lane, false))
  }

  *upsert({ event, id }) {
    const row = { id, ...this.rowOf(event) }
    this.world = { ...this.world, ordinary: { ...this.world.ordinary, [id]: row } }
    yield* Table.upsert(this.tables[0], [row])
  }

  *remove({ id }) {
    const ordinary = Object.fromEntries(Object.entries(this.world.ordinary).filter(([, row]) => row.id !== id))
    this.world = { ...this.world, ordinary }
    yield* Table.remove(this.tables[0], [id])
  }

  *look() {
    yield* this.check(false)
  }

  *transaction({ actions, fails }) {
    const { depth = 0, world } = this
    this.depth = depth + 1
    const body = Effect.gen(this, function* () {
      for (const action of actions) yield* this[action.type](action)
      if (fails) yield* Effect.zipRight(Effect.gen(this, this.look), Effect.fail("on purpose"))
    })
    yield* Effect.catchIf(
      Dataflow.transact(body),
      (error) => error === "on purpose",
      () => Effect.void
    )
    this.depth = depth
    if (fails) this.world = world
  }

  *live({ absent, commits }) {
    yield* this.open(absent)
    yield* this.check(true)
    for (const action of commits) {
      yield* this[action.type](action)
      yield* this.check(true)
    }
  }

  *end() {
    for (const table of [0, 1]) {
      yield* this.advance({ table, after: Infinity })
      yield* this.check(true)
      const late = yield* rowsOf(this.tables[table + 1].late)
      expect(late.map(({ row }) => textOf(row))).toEqual(textsOf(this.world.tables[table].late))
    }
    const { tables } = yield* Dataflow.describe
    const isClosed = (node) => node.canBeFinal && (node.isFinal || node.inputs.every(isClosed))
    for (const node of this.mirrors.keys()) {
      if (!partsOf(node).every(isClosed) || stepsOf(node).some(({ grows }) => grows)) continue
      expect(tables.find(({ name }) => name === `t${node.id}`).stateSize, `the state of t${node.id}`).toBe(0)
    }
  }
}

/** Nothing in a case waits for the event loop, and the test runner gives up on a worker that stays silent. */
const letRunnerReport = () => setImmediate()

const quietly = Logger.withMinimumLogLevel(LogLevel.Error)

property(
  "a query over events equals that query over all accepted rows, after every commit",
  cases({ minLength: 1, maxLength: 1 }, 14),
  (input) =>
    run(function* () {
      yield* Effect.promise(letRunnerReport)
      const trial = new Trial(input, false)
      yield* quietly(Effect.gen(() => trial.live({ ...input.lives[0], absent: 0 })))
      yield* trial.end()
    }),
  150
)

property(
  "so does a durable one, across restarts and after it was not open, and each final row is heard once",
  apart(1, cases({ minLength: 2, maxLength: 4 }, 5)),
  async (input) => {
    await letRunnerReport()
    const trial = new Trial(input, true)
    const lives = Effect.forEach(input.lives, ({ absent, commits }, i) => {
      const life = Effect.gen(function* () {
        const isLast = i === input.lives.length - 1
        yield* trial.live({ commits, absent: i === 0 || isLast ? 0 : absent })
        if (isLast) yield* trial.end()
      })
      return Effect.provide(Effect.scoped(life), Store.layerWith({}))
    })
    await Effect.runPromise(lives.pipe(Effect.provide(clientOf(":memory:")), quietly, Effect.withClock(Clock.make())))
    const expected = trial.expected()
    for (const [node, { rows, wrong }] of trial.resumed)
      expect([wrong, sorted(rows.values())], `resuming t${node.id}`).toEqual([[], sorted(expected(node).all)])
  },
  30
)
