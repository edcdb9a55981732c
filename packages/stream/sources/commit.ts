/** Makes one commit of what a source delivers. */
import * as Effect from "effect/Effect"
import { RowError } from "../../core/index.js"
import { type Layout, show, SnapshotImpl, writes } from "../../core/kernel.js"
import { transact, write } from "../commit/transactions.js"
import type { TableImpl } from "../engine/table.js"
import type { CommitError } from "../errors.js"
import { intakeOf } from "../events/make.js"
import { DEFAULT_LANE } from "../events/watermark.js"
import type { Delivery, Feeder, Part, Reject } from "./model.js"
import { setPlace } from "./places.js"

type Write = Effect.Effect<unknown, CommitError>

type Target = Pick<Feeder<unknown, unknown>, "name" | "rejects" | "resumes" | "tables">

/** Upserts where the table has a key, and appends otherwise. */
const add = (table: TableImpl, { columns = [], lane = DEFAULT_LANE, rows }: Part): Write => {
  const intake = intakeOf(table)
  if (intake !== undefined) return intake.append(lane, () => rows)
  const isOpen = table.published.layout.contract.newColumns !== undefined
  return write(table, (snapshot) =>
    writes.addRows(isOpen ? writes.addColumns(snapshot, columns) : snapshot, rows)
  ) as Write
}

/** Why a table of this layout would refuse some rows, if it would. */
export const rowErrorOf = (layout: Layout, rows: ReadonlyArray<unknown>): RowError | undefined => {
  try {
    writes.addRows(new SnapshotImpl(layout), rows)
    return undefined
  } catch (error) {
    if (error instanceof RowError) return error
    throw error
  }
}

const textOf = (value: unknown): string => {
  try {
    return JSON.stringify(value, (_, part: unknown) => (typeof part === "bigint" ? String(part) : part)) ?? show(value)
  } catch {
    return show(value)
  }
}

/** Adds the rows that fit the table's schema. The others go to `refused`, with their numbers in the part. */
const addSifted = (table: TableImpl, origin: string, part: Part, refused: Array<Reject>): Write =>
  Effect.catchTag(add(table, part), "RowError", (failure) => {
    const rows = part.rows.filter((row, i) => {
      const error = rowErrorOf(table.published.layout, [row])
      if (error === undefined) return true
      const { column = null, reason, value } = error
      const text = column === null ? null : typeof value === "string" ? value : textOf(value)
      refused.push({ origin: part.lane || origin, line: i + 1, row: i + 1, column, text, reason, record: textOf(row) })
      return false
    })
    return rows.length === part.rows.length ? failure : add(table, { ...part, rows })
  })

/** Gives how many rows it has added, and how many flaws it has set aside. */
export const commit = (
  { name, rejects, resumes, tables: [table] }: Target,
  delivery: Delivery<unknown, unknown>
): Effect.Effect<{ readonly rows: number; readonly rejects: number }, CommitError> => {
  const { opened = [], parts = [], positions = [], rejects: flaws = [], retired = [] } = delivery
  const intake = intakeOf(table)
  const refused: Array<Reject> = []
  const steps: Array<Write> = []
  if (intake !== undefined && opened.length > 0) steps.push(intake.declare(opened))
  for (const part of parts) steps.push(rejects === undefined ? add(table, part) : addSifted(table, name, part, refused))
  if (delivery.write !== undefined) steps.push(delivery.write)
  if (rejects !== undefined)
    steps.push(
      Effect.suspend(() =>
        flaws.length + refused.length === 0 ? Effect.void : add(rejects, { rows: [...flaws, ...refused] })
      )
    )
  if (intake !== undefined && retired.length > 0) steps.push(intake.retire(() => retired))
  if (resumes) for (const position of positions) steps.push(setPlace(table, name, position))
  const whole =
    steps.length > 1 ? transact(table.sequencer, Effect.all(steps, { discard: true })) : (steps[0] ?? Effect.void)
  return Effect.map(whole, () => {
    const rows = parts.reduce((sum, part) => sum + part.rows.length, delivery.rows ?? 0) - refused.length
    if (flaws.length > 0) table.meters.rejected(new Set(flaws.map(({ origin, row }) => `${row} ${origin}`)).size)
    return { rows, rejects: flaws.length + refused.length }
  })
}
