import { Effect, Option, Schema } from "effect"
import { Dataflow, Table } from "tidetable"
import { range, rowsOf } from "./harness.js"

export const Reading = Schema.Struct({ at: Schema.NullOr(Schema.Number), n: Schema.NullOr(Schema.Int) })

/** An event table of readings, whose time is in milliseconds. */
export const readings = (options = {}) => Table.events({ schema: Reading, time: "at", ...options })

/** Appends a reading for each time, in one commit. */
export const appendAt = (target, ...times) =>
  Table.append(
    target,
    times.map((at) => ({ at, n: 1 }))
  )

/** Readings whose time and value count up from a number. */
export const counted = (from, count) => range(count, (i) => ({ at: from + i, n: from + i }))

export const watermarkOf = (table) =>
  Effect.map(Table.watermark(table), (watermark) => Option.getOrNull(watermark)?.getTime() ?? null)

/** The refused rows, as [reason, lane, time]. */
export const refusedBy = (table) =>
  Effect.map(rowsOf(table.late), (rows) => rows.map(({ lane, reason, row }) => [reason, lane, row.at]))

export const descriptionOf = (table) =>
  Effect.map(Dataflow.describe, ({ tables }) => tables.find(({ name }) => name === table.name))
