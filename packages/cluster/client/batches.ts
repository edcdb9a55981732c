/** Checks rows, and cuts them into batches for the members that are to have them. */
import * as Effect from "effect/Effect"
import { KeyError, RowError } from "../../core/index.js"
import { type Fields, inTable, messageOf, type RowCheck, rowCheckOf, showNames } from "../../core/kernel.js"
import { toJson } from "../../stream/kernel.js"
import type { ClusterError } from "../errors.js"
import { MOST_BATCH_BYTES } from "../exchange/protocol.js"
import type { Blueprint } from "../plan/blueprint.js"
import { partitioner, partitionOf } from "../plan/hash.js"
import type { Input } from "../plan/inputs.js"

/** The rows for one member, in order, each as JSON. */
export type Rows = Map<number, Array<string>>

/** A character takes at most three bytes, so few texts need counting. */
export const fitsInBatch = (text: string): boolean =>
  3 * text.length <= MOST_BATCH_BYTES || Buffer.byteLength(text) <= MOST_BATCH_BYTES

/** Its methods throw for a row or a key that does not fit. */
export class Sorter {
  private readonly check: RowCheck["one"]
  private readonly partitionOf: (row: Fields) => number
  readonly holders: ReadonlyArray<number>

  constructor(
    private readonly blueprint: Blueprint,
    readonly input: Input
  ) {
    this.check = rowCheckOf(input.layout).one
    this.partitionOf = partitioner(input.by, blueprint.partitions)
    this.holders = blueprint.holdersOf(input)
  }

  /** Gives what `fill` adds, or the error for the first row that does not fit. */
  sort(fill: (rows: Rows) => void): Effect.Effect<Rows, RowError | KeyError> {
    return Effect.suspend(() => {
      const rows: Rows = new Map(this.holders.map((member) => [member, []]))
      try {
        fill(rows)
        return Effect.succeed(rows)
      } catch (error) {
        if (error instanceof RowError || error instanceof KeyError) return Effect.fail(inTable(error, this.input.name))
        throw error
      }
    })
  }

  /** `head` goes before its cells. */
  addRow(rows: Rows, given: unknown, index: number, head: unknown): void {
    const row = this.check(given, index)
    const text = this.textOf(given, index, () => [head, ...this.input.layout.names.map((name) => toJson(row[name]))])
    this.add(rows, text, () => this.partitionOf(row))
  }

  addRemoval(rows: Rows, key: unknown, index: number): void {
    const { by, layout } = this.input
    const names = layout.keyNames
    const parts = names.length === 1 ? [key] : key
    if (!Array.isArray(parts) || parts.length !== names.length)
      throw new KeyError({ key, reason: `A key is an array of the values of ${showNames(names)}` })
    const values = by.map((column) => parts[names.indexOf(column)])
    this.add(
      rows,
      this.textOf(key, index, () => [false, toJson(key)]),
      () => partitionOf(values, this.blueprint.partitions)
    )
  }

  private add(rows: Rows, text: string, partition: () => number): void {
    if (this.input.by.length > 0) rows.get(partition())!.push(text)
    else for (const own of rows.values()) own.push(text)
  }

  private textOf(value: unknown, row: number, json: () => unknown): string {
    let text: string
    try {
      text = JSON.stringify(json())
    } catch (error) {
      throw new RowError({ row, value, reason: (error as { readonly reason?: string }).reason ?? messageOf(error) })
    }
    if (fitsInBatch(text)) return text
    throw new RowError({
      row,
      value: undefined,
      reason: `A row in a cluster has at most ${MOST_BATCH_BYTES} bytes as JSON, and this has ${Buffer.byteLength(text)}`
    })
  }
}

/** There is at least one. */
const batchesOf = (rows: ReadonlyArray<string>): ReadonlyArray<ReadonlyArray<string>> => {
  const batches: Array<Array<string>> = [[]]
  let room = MOST_BATCH_BYTES
  for (const row of rows) {
    const bytes = Buffer.byteLength(row)
    if (bytes > room) {
      batches.push([])
      room = MOST_BATCH_BYTES
    }
    batches.at(-1)!.push(row)
    room -= bytes + 1
  }
  return batches
}

/** How many rows this client has on their way to each member. */
export class Traffic {
  private readonly waiting = new Map<number, number>()

  to(member: number): number {
    return this.waiting.get(member) ?? 0
  }

  /** Each member gets its batches one after another. With `evenIfEmpty`, one that has no rows gets an empty batch. */
  send(
    rows: Rows,
    evenIfEmpty: boolean,
    call: (member: number, rows: string, isLast: boolean) => Effect.Effect<void, ClusterError>
  ): Effect.Effect<void, ClusterError> {
    const sendTo = ([member, own]: readonly [number, ReadonlyArray<string>]): Effect.Effect<void, ClusterError> => {
      const batches = batchesOf(own)
      const count = (sign: number): Effect.Effect<unknown> =>
        Effect.sync(() => this.waiting.set(member, this.to(member) + sign * own.length))
      const all = Effect.forEach(batches, (batch, i) => call(member, `[${batch.join()}]`, i === batches.length - 1), {
        discard: true
      })
      return Effect.acquireUseRelease(
        count(1),
        () => all,
        () => count(-1)
      )
    }
    return Effect.forEach(
      [...rows].filter(([, own]) => evenIfEmpty || own.length > 0),
      sendTo,
      { concurrency: "unbounded", discard: true }
    )
  }
}
