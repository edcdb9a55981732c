/** A small event table for examples, with times in minutes. */
import { Effect, Schema } from "effect"
import { Aggregate, Dataflow, Query, Table } from "tidetable"
import { rowsOf } from "./harness.js"

export const MINUTE = 60_000
export const Hit = Schema.Struct({ at: Schema.Number, k: Schema.Unknown, v: Schema.Unknown })
export const hit = (minute, k = "a", v = 1) => ({ at: minute * MINUTE, k, v })
export const hitTable = (options = {}) => Table.events({ name: "hits", schema: Hit, time: "at", ...options })

export const inWindows = (minutes, column = "at") => Query.window(column, { size: minutes * MINUTE })
export const countPer = (minutes) => (query) =>
  query.pipe(inWindows(minutes), Query.groupBy("windowStart", { n: Aggregate.count() }))

/** A table's rows as [the window's start in minutes, n]. */
export const countsOf = (table) =>
  Effect.map(rowsOf(table), (rows) => rows.map(({ n, windowStart }) => [windowStart / MINUTE, n]))

export const described = (name) => Effect.map(Dataflow.describe, ({ tables }) => tables.find((t) => t.name === name))
