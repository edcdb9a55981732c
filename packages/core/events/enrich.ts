/**
 * `enrich`: looks each row up in a table as that stands, and never revises it.
 * State: none; with `time`, an index of the table. Cost: one lookup for each row.
 */
import { QueryError } from "../errors.js"
import { type How, type JoinOptions, type Merge, merger } from "../query/joinRows.js"
import type { Journal } from "../query/journal.js"
import {
  type Heading,
  joinTokenReader,
  opennessOf,
  Operator,
  type Plan,
  type Receiver,
  requireColumns
} from "../query/operator.js"
import { from, SourceOperator } from "../query/source.js"
import { visitChangedRows } from "../structure/diff.js"
import { compareRanks, identityOf, type Rank } from "../structure/rank.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import * as Tree from "../structure/tree.js"
import { cellOf, type Fields, isEmpty } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { show, showNames } from "../values/text.js"
import { timeOf } from "../values/time.js"
import { isFeed } from "./source.js"

export interface EnrichOptions extends JoinOptions {
  readonly time: ReadonlyArray<readonly [left: string, right: string]> | undefined
}

/** A source whose rows do not flow. */
class LookedUp extends SourceOperator {
  override step(): void {}
}

type Find = (row: Fields, table: SnapshotImpl) => Fields | undefined

const byKey = (columns: ReadonlyArray<string>): Find => {
  const rowAt = (table: SnapshotImpl, key: unknown): Fields | undefined => {
    const index = table.find(key)
    return index === undefined ? undefined : table.rowAt(index)
  }
  if (columns.length === 1)
    return (row, table) => (isEmpty(cellOf(row, columns[0]!)) ? undefined : rowAt(table, cellOf(row, columns[0]!)))
  return (row, table) => {
    const key = columns.map((column) => cellOf(row, column))
    return key.some(isEmpty) ? undefined : rowAt(table, key)
  }
}

interface Version {
  readonly time: number
  /** Undefined in what is looked for, which comes after all of its time. */
  readonly identity: Rank
  readonly row: Fields
}

const byTime = (a: Version, b: Version): number =>
  a.time - b.time || (b.identity === undefined ? -1 : compareRanks(a.identity, b.identity))

/** A table's rows by key and time. It catches up with any snapshot by the difference, and so needs no undo. */
class Versions {
  private readonly trees = new Map<Token, Tree.Tree<Version>>()
  private readonly leftToken: (row: Fields) => Token
  private readonly rightToken: (row: Fields) => Token

  constructor(
    on: JoinOptions["on"],
    private readonly time: readonly [left: string, right: string],
    private seen: SnapshotImpl
  ) {
    this.leftToken = joinTokenReader(on.map(([column]) => column))
    this.rightToken = joinTokenReader(on.map(([, column]) => column))
  }

  readonly find: Find = (row, table) => {
    if (table !== this.seen) this.catchUp(table)
    const time = timeOf(cellOf(row, this.time[0]))
    const tree = Number.isNaN(time) ? undefined : this.trees.get(this.leftToken(row))
    return tree && Tree.floor(tree, { time, identity: undefined, row }, byTime)?.row
  }

  private catchUp(table: SnapshotImpl): void {
    const changed: Array<number> = []
    visitChangedRows(this.seen, table, true, (index) => void changed.push(index))
    for (const index of changed) this.change(this.seen, index, Tree.remove)
    for (const index of changed) this.change(table, index, Tree.insert)
    this.seen = table
  }

  private change(table: SnapshotImpl, index: number, edit: typeof Tree.insert): void {
    if (!table.has(index)) return
    const row = table.rowAt(index)
    const token = this.rightToken(row)
    const time = timeOf(cellOf(row, this.time[1]))
    if (token === null || Number.isNaN(time)) return
    const tree = edit(
      this.trees.get(token) ?? Tree.empty,
      { time, identity: identityOf(table.rankAt(index)), row },
      byTime
    )
    if (tree.size === 0) this.trees.delete(token)
    else this.trees.set(token, tree)
  }
}

export class Enrich extends Operator implements Receiver {
  private missed = 0

  constructor(
    heading: Heading,
    private readonly table: () => SnapshotImpl,
    private readonly find: Find,
    private readonly how: How,
    private readonly merge: Merge,
    private readonly journal: Journal
  ) {
    super(heading)
  }

  /** How many rows have found no match. */
  get misses(): number {
    return this.missed
  }

  put(id: number, row: Fields, rank: Rank): void {
    const enriched = this.enriched(row)
    if (enriched === undefined) this.output.remove(id)
    else this.output.put(id, enriched, rank)
  }

  remove(id: number): void {
    this.output.remove(id)
  }

  append(row: Fields, rank: Rank): void {
    const enriched = this.enriched(row)
    if (enriched !== undefined) this.output.append!(enriched, rank)
  }

  undo(): void {
    this.missed--
  }

  private enriched(row: Fields): Fields | undefined {
    const { how } = this
    const match = this.find(row, this.table())
    if (match !== undefined) return how === "anti" ? undefined : how === "semi" ? row : this.merge(row, match)
    this.missed++
    this.journal.record(this, undefined, undefined)
    return how === "left" ? this.merge(row, undefined) : how === "anti" ? row : undefined
  }
}

const KINDS: ReadonlyArray<How> = ["inner", "left", "semi", "anti"]

const refusal = (reason: string): QueryError => new QueryError({ operator: "enrich", reason })

const finder = (table: SnapshotImpl, { on, time }: EnrichOptions): Find => {
  if (time !== undefined) {
    if (time.length !== 1) throw refusal('`time` names one column on each side. Write { eventColumn: "tableColumn" }')
    return new Versions(on, time[0]!, new SnapshotImpl(table.layout)).find
  }
  const key = table.layout.keyNames
  const columns = key.flatMap((name) => on.find(([, column]) => column === name)?.[0] ?? [])
  if (key.length > 0 && columns.length === key.length && on.length === key.length) return byKey(columns)
  const advice = key.length === 0 ? "The table has none. Give it one" : `That is ${showNames(key)}`
  throw refusal(`\`on\` must name the table's key. ${advice}; or if it has rows from several times, set \`time\``)
}

const lookedUp = (source: object): Plan => ({
  ...from(source),
  build: (_, { headingOf, journal, read }) => new LookedUp(() => read(source), headingOf, journal)
})

export const enrich = (input: Plan, source: object, options: EnrichOptions): Plan => {
  const { how, on, prefix, time } = options
  const table = lookedUp(source)
  const conditions = [
    ...on.map(([a, b]) => `${show(a)} = ${show(b)}`),
    ...(time ?? []).map(([a, b]) => `${show(a)} ≥ ${show(b)}`)
  ]
  return {
    label: `${how} enrich on ${conditions.join(" and ")}`,
    details: prefix,
    routing: { kind: "join", operator: "enrich", options },
    inputs: [input, table],
    padded: how === "left" ? [table] : [],
    looksUp: true,
    build: (inputs, { journal, read }) => {
      const [left, right] = inputs.map(({ heading }) => heading) as [Heading, Heading]
      if (isFeed(source)) throw refusal("It reads an ordinary table, and this one holds events. Use `joinAsOf`")
      if (on.length === 0) throw refusal('`on` names no columns. Write { eventColumn: "keyColumn" }')
      if (!KINDS.includes(how)) throw refusal(`\`how\` is one of ${KINDS.join(", ")}, not ${show(how)}`)
      const pairs = [...on, ...(time ?? [])]
      requireColumns(
        "enrich",
        left,
        pairs.map(([column]) => column)
      )
      requireColumns(
        "enrich",
        right,
        pairs.map(([, column]) => column)
      )
      const filters = how === "semi" || how === "anti"
      const { columns, merge } = merger(left.columns, filters ? [] : right.columns, options, "enrich")
      const heading = filters ? left : { ...left, ...opennessOf(inputs), columns }
      const operator = new Enrich(heading, () => read(source), finder(read(source), options), how, merge, journal)
      inputs[0]!.connect(operator)
      return operator
    }
  }
}
