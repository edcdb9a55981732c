/** Runs random queries in a cluster and in one process, and holds the two against each other. */
import { BigDecimal, Effect, FastCheck as fc, Logger, LogLevel, Option, Schema, Stream } from "effect"
import { setImmediate } from "node:timers/promises"
import { Query, Snapshot, Table } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { expect } from "vitest"
import { CLUSTER_PHRASES, CLUSTER_STEPS } from "./clusterSteps.js"
import { action, event, EVENTS, graphOf, KEYS, often, phraseOf, small, TABLE, VALUES } from "./eventGraphs.js"
import { textOf } from "./eventModel.js"
import { MINUTE } from "./eventTraits.js"
import { rowsIn, run } from "./harness.js"

const ALL_KEYS = [...KEYS, ["a", "b", "c", "d", "e", "f"], [0, -0, NaN, 1, 1n, "a", null, new Date(0), [1], [1n]]]
const ALL_VALUES = [
  ...VALUES,
  [0.1, 0.2, 0.3, 1e308, -1e308, 1.7e308, 5e-324, 1e-17, 2 ** 53, 0, -0],
  [0, -0, 1, NaN, Infinity, -Infinity, 2, 3, "text", null]
]

const TABLES = [
  { key: "id", by: "id" },
  { key: "k", by: "k" },
  { key: "k", by: "k" },
  { key: ["id", "k"], by: "k" },
  { key: ["v", "k"], by: ["k", "v"] },
  { key: "id" },
  { key: "k" }
]
const EVENTS_BY = ["k", "k", "k", "k", "v", ["k", "v"], undefined, undefined]

/** `t0` is fed from a local table, `t1` is written to, and the others take events. */
const SOURCES = [TABLE, TABLE, EVENTS, EVENTS]

const events = fc.array(event, { minLength: 1, maxLength: 9 })
const ACTIONS = [
  often(10, action("append", { table: fc.constantFrom(2, 3, 3), events })),
  often(2, action("advance", { table: fc.constantFrom(2, 3), after: fc.integer({ min: -10, max: 15 }) })),
  often(5, action("upsert", { table: small(1), id: small(5), events })),
  often(2, action("remove", { table: small(1), row: small(11) })),
  often(4, action("pause", { turns: small(40) })),
  often(3, action("check"))
]

/** `more` are further actions, for the methods of a subclass of `Trial`. */
export const casesOf = (partitions, more = []) =>
  fc.noBias(
    fc.record({
      partitions: fc.constantFrom(...partitions),
      keys: small(ALL_KEYS.length - 1),
      values: small(ALL_VALUES.length - 1),
      dates: fc.boolean(),
      lateness: fc.constantFrom(0, 3 * MINUTE, 12 * MINUTE),
      placing: fc.tuple(
        ...[TABLES, TABLES, EVENTS_BY, EVENTS_BY, ["id", undefined]].map((all) => fc.constantFrom(...all))
      ),
      phrases: fc.array(phraseOf(CLUSTER_STEPS, CLUSTER_PHRASES, [0, 0, 0, 1, 2, 3, 4, Infinity]), {
        minLength: 3,
        maxLength: 6
      }),
      actions: fc.array(fc.oneof(...ACTIONS, ...more), { minLength: 3, maxLength: 16 })
    })
  )

/** A value as text that tells every bit, and the order of a row's columns. */
const exactly = (value) => {
  if (typeof value === "string") return JSON.stringify(value)
  if (Object.is(value, -0)) return "-0"
  if (Option.isOption(value)) return `Option(${Option.toArray(value).map(exactly)})`
  if (typeof value !== "object" || value === null || value instanceof Date || BigDecimal.isBigDecimal(value))
    return textOf(value)
  return `{${Object.entries(value).map(([name, part]) => `${name}: ${exactly(part)}`)}}`
}

const withoutEmptyCells = (row) =>
  Object.fromEntries(
    Object.entries(row)
      .filter(([, cell]) => cell !== null)
      .sort(([a], [b]) => (a < b ? -1 : 1))
  )

const keyOf = (row, names) => (names.length === 1 ? row[names[0]] : names.map((name) => row[name]))

/** All that is to be the same in a cluster. Columns that only rows can tell may be known in one place and not in another. */
const contentOf = (snapshot, { hidesColumns, sorted }) => {
  const indexes = [...Snapshot.indexes(snapshot)]
  const rows = rowsIn(snapshot).map(
    (row, i) => exactly(hidesColumns ? withoutEmptyCells(row) : row) + (snapshot.isFinal?.(indexes[i]) ? " final" : "")
  )
  const { lost = [], watermarks = [] } = snapshot.feed ?? {}
  return {
    rows: sorted ? rows : rows.sort(),
    key: rows.length === 0 ? [] : snapshot.layout.keyNames,
    watermarks: [...watermarks].filter(([column, time]) => time > -Infinity && !lost.includes(column)).sort()
  }
}

/** A subscriber's copy of a mirror, with all that it should never have heard. */
class Hearer {
  rows = new Map()
  final = new Set()
  wrong = []

  hear({ after, rows: changes }) {
    const { final, rows, wrong } = this
    for (const change of changes) {
      const [before, now] = [change.oldRow, change.newRow].map((row) => row && textOf(row))
      if (rows.get(change.row) !== before || (final.has(change.row) && now !== before)) wrong.push(change)
      if (now === undefined) rows.delete(change.row)
      else rows.set(change.row, now)
    }
    for (const index of rows.keys()) if (after.isFinal?.(index)) final.add(index)
    const { keyNames } = after.layout
    if (keyNames.length === 0 || after.feed !== undefined) return
    const keys = Query.run(Query.groupBy(Query.from(after), keyNames, {}))
    if (Snapshot.size(keys) < Snapshot.size(after)) wrong.push("Two rows have one key")
  }
}

const stepsTo = ({ id, inputs, name }) => (name === undefined ? `t${id}` : `${name}(${inputs.map(stepsTo)})`)

export class Trial {
  now = 0

  constructor(input) {
    const fields = { at: input.dates ? Schema.Date : Schema.Number, k: Schema.Unknown, v: Schema.Unknown }
    const [plain, keyed] = [Schema.Struct(fields), Schema.Struct({ id: Schema.Int, ...fields })]
    const labels = Schema.Struct({ id: Schema.Unknown, label: Schema.String })
    const [t0, t1, t2, t3, by] = input.placing
    this.input = input
    this.nodes = graphOf(input.phrases, CLUSTER_STEPS, SOURCES)
    this.options = {
      t0: { schema: keyed, ...t0 },
      t1: { schema: keyed, ...t1 },
      t2: { schema: plain, time: "at", by: t2 },
      t3: { schema: plain, time: "at", by: t3 },
      labels: { schema: labels, key: "id", by }
    }
    /** For each node that `define` accepts: its definition as the only output. */
    this.accepted = new Map()
    this.refused = []
    for (const node of this.nodes) if (node.inputs.every((each) => this.accepted.has(each))) this.tryOut(node)
    const accepted = [...this.accepted.keys()]
    const isRead = (node) => accepted.some(({ inputs }) => inputs.includes(node))
    this.outputs = accepted.filter((node) => (node.name === undefined ? node.id === 3 : node.isTable || !isRead(node)))
  }

  tryOut(node) {
    try {
      this.accepted.set(node, this.define([node]))
    } catch (error) {
      expect(error.message).toMatch(/needs .* in one partition|cannot be merged from partitions/)
      expect(error.message).not.toMatch(/undefined|none/)
      this.refused.push(node)
    }
  }

  /** Each node's query, with the options that it is derived with. */
  queriesOver(tables, nodes) {
    const queries = []
    for (const { apply, binary, id, inputs, name } of this.nodes.slice(0, nodes.at(-1).id + 1)) {
      const [left, right] = inputs.map((input) => queries[input.id])
      if (name === undefined) queries.push(Query.from(tables[`t${id}`]))
      else if (name === "enrichFromInput") queries.push(apply(left, right, tables.labels))
      else queries.push(binary ? apply(left, right) : apply(left))
    }
    const keep = { rows: 1_000_000 }
    return nodes.map(({ canBeFinal, id }) => ({ query: queries[id], unbounded: true, ...(canBeFinal && { keep }) }))
  }

  define(nodes) {
    const inputOf = (options) => (options.key === undefined ? Cluster.events(options) : Cluster.table(options))
    return Cluster.define({
      name: "random",
      partitions: this.input.partitions,
      inputs: Object.fromEntries(Object.entries(this.options).map(([name, options]) => [name, inputOf(options)])),
      outputs: (inputs) =>
        Object.fromEntries(this.queriesOver(inputs, nodes).map((output, i) => [`q${nodes[i].id}`, output]))
    })
  }

  start(definition) {
    return Cluster.local(definition)
  }

  *open() {
    const { input, outputs } = this
    const cluster = yield* this.start(this.define(outputs))
    const tables = {}
    for (const [name, { key, schema, time }] of Object.entries(this.options))
      tables[name] = yield* key ? Table.make({ schema, key }) : Table.events({ schema, time, lateness: input.lateness })
    Object.assign(this, { cluster, tables, pairs: [] })
    const labels = ["a", "b", 0, 1, 2, 2n ** 60n + 1n].map((id, i) => ({ id, label: `label ${i}` }))
    yield* Effect.zip(Table.upsert(tables.labels, labels), cluster.write("labels", { upsert: labels }))
    for (const name of ["t0", "t2", "t3"]) yield* cluster.feed(name, tables[name])
    for (const [i, { query, ...options }] of this.queriesOver(tables, outputs).entries()) {
      const [node, hearer] = [outputs[i], new Hearer()]
      const alone = yield* Table.derive(query, { ...options, onError: "skip" })
      const mirror = yield* cluster.output(`q${node.id}`)
      yield* Table.listen(
        mirror,
        Stream.tap((commit) => Effect.sync(() => hearer.hear(commit)))
      )
      this.pairs.push({ node, alone, mirror, hearer })
    }
  }

  rowOf({ after, k, v }) {
    const { dates, keys, values } = this.input
    const time = this.now + after * MINUTE
    this.now = Math.max(this.now, time - 2 * MINUTE)
    const [ks, vs] = [ALL_KEYS[keys], ALL_VALUES[values]]
    return { at: dates ? new Date(time) : time, k: ks[k % ks.length], v: vs[v % vs.length] }
  }

  *append({ events, table }) {
    const rows = events.map((each) => this.rowOf(each))
    yield* Table.append(this.tables[`t${table}`], rows)
  }

  *advance({ after, table }) {
    yield* Table.advance(this.tables[`t${table}`], after === Infinity ? "end" : new Date(this.now + after * MINUTE))
  }

  *upsert({ events, id, table }) {
    const upsert = events.map((each, i) => ({ id: (id + i) % 6, ...this.rowOf(each) }))
    yield* Table.upsert(this.tables[`t${table}`], upsert)
    if (table === 1) yield* this.cluster.write("t1", { upsert })
  }

  *remove({ row, table }) {
    const snapshot = yield* Table.snapshot(this.tables[`t${table}`])
    const rows = rowsIn(snapshot)
    if (rows.length === 0) return
    const remove = [keyOf(rows[row % rows.length], snapshot.layout.keyNames)]
    yield* Table.remove(this.tables[`t${table}`], remove)
    if (table === 1) yield* this.cluster.write("t1", { remove })
  }

  /** Lets the cluster get some way with what it has. */
  *pause({ turns }) {
    yield* Effect.repeatN(Effect.yieldNow(), turns)
  }

  *check() {
    yield* this.cluster.settled
    yield* this.pause({ turns: 15 })
    for (const { alone, hearer, mirror, node } of this.pairs) {
      const [expected, got, name] = [yield* Table.snapshot(alone), yield* Table.snapshot(mirror), stepsTo(node)]
      expect(contentOf(got, node), name).toEqual(contentOf(expected, node))
      expect(hearer.wrong, `the changes to ${name}`).toEqual([])
      const rows = rowsIn(expected)
      expect([...hearer.rows.values()].sort(), `a subscriber to ${name}`).toEqual(rows.map(textOf).sort())
    }
  }

  *lookUp() {
    for (const { alone, node } of this.pairs) {
      const snapshot = yield* Table.snapshot(alone)
      const { keyNames } = snapshot.layout
      for (const row of keyNames.length === 0 ? [] : rowsIn(snapshot).slice(-2)) {
        const found = yield* this.cluster.lookup(`q${node.id}`, keyOf(row, keyNames))
        expect(Option.map(found, textOf), `a lookup in ${stepsTo(node)}`).toEqual(Option.some(textOf(row)))
      }
    }
  }

  /** What is done after the last action. */
  ending() {
    return [
      { type: "check" },
      { type: "lookUp" },
      ...[2, 3].map((table) => ({ type: "advance", table, after: Infinity }))
    ]
  }

  async run() {
    // Nothing in a case waits for the event loop, and the test runner gives up on a worker that stays silent.
    await setImmediate()
    const all = Effect.gen(this, function* () {
      yield* this.open()
      for (const each of [...this.input.actions, ...this.ending()]) yield* this[each.type](each)
      yield* this.check()
    })
    await run(function* () {
      yield* Logger.withMinimumLogLevel(all, LogLevel.Error)
    })
  }
}
