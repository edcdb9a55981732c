/** Plain models of an event table and of a graph of queries over such tables. They forget nothing. */
import { BigDecimal, Option } from "effect"
import { Query, Snapshot } from "tidetable"

/** A value as text that tells all spellings apart. A row's empty cells are left out. */
export const textOf = (value) => {
  if (value instanceof Date) return `@${value.getTime() / 60_000}`
  if (typeof value === "bigint") return `${value}n`
  if (typeof value !== "object" || value === null) return String(value)
  if (BigDecimal.isBigDecimal(value)) return `${value.value}e${-value.scale}`
  if (Option.isOption(value)) return Option.isSome(value) ? `Some(${textOf(value.value)})` : "None"
  const cells = Object.entries(value).filter(([, cell]) => cell !== null)
  return `{${cells
    .map(([column, cell]) => `${column}: ${textOf(cell)}`)
    .sort()
    .join(", ")}}`
}

export const noEvents = { accepted: [], late: [], watermark: -Infinity, lanes: {} }

/** The table with a lane active or retired, after it has got at least as far as `reached`. */
export const withLane = (table, name, isActive, reached = -Infinity) => {
  const own = { isActive, watermark: Math.max(table.lanes[name]?.watermark ?? -Infinity, reached) }
  const lanes = { ...table.lanes, [name]: own }
  const active = Object.values(lanes).filter((lane) => lane.isActive)
  const marksOf = (some) => some.map((lane) => lane.watermark)
  const ofLanes = active.length > 0 ? Math.min(...marksOf(active)) : Math.max(...marksOf(Object.values(lanes)))
  return { ...table, lanes, watermark: Math.max(table.watermark, ofLanes) }
}

/** The table after one more row. It knows nothing of commits, so whatever equals it does not depend on batching. */
export const withEvent = (table, lane, row, lateness) => {
  const isLate = row.at < Math.max(table.watermark, table.lanes[lane]?.watermark ?? -Infinity)
  const list = isLate ? "late" : "accepted"
  return withLane({ ...table, [list]: [...table[list], row] }, lane, true, row.at - lateness)
}

export const rowsFrom = (query) => [...Snapshot.rows(Query.run(query, { onError: "skip" }))]

const none = Query.where(() => false)

/**
 * The node that a step makes. Its `model` is given the models of all earlier nodes. A model has queries over snapshots for
 * `all` rows and for the `final` ones, and the watermarks.
 */
export const nodeAfter = (step, node, other) => {
  const inputs = step.binary ? [node, other] : [node]
  const { final = "with input", reference = step.apply } = step
  const marksAfter = final === "never" ? () => ({}) : (step.marks ?? ((marks) => marks))
  const canBeFinal = final !== "never" && inputs.some((input) => input.canBeFinal)
  const model = (models) => {
    const [left, right] = inputs.map(({ id }) => models[id])
    if (final === "only") return { all: left.final, final: left.final, marks: left.marks }
    const all = reference(left.all, right?.all)
    const marks = marksAfter(left.marks, right?.marks, () => rowsFrom(all))
    if (final === "with input") return { all, final: reference(left.final, right?.final), marks }
    const isFinal = (row) => final !== "never" && final(row, marks, left.marks, right?.marks)
    return { all, final: Query.where(step.fromFinalRows ? reference(left.final, right.final) : all, isFinal), marks }
  }
  return {
    ...node,
    needs: {},
    grows: false,
    arrival: typeof final === "string" && !step.binary ? node.arrival : undefined,
    isFinal: final === "with input" && inputs.every((input) => input.isFinal),
    ...step,
    ...(canBeFinal ? {} : { time: undefined, perEvent: false }),
    canBeFinal,
    marks: marksAfter(node.marks, other.marks, () => []),
    inputs,
    model
  }
}

export const eventsModel = (snapshot, watermark) => {
  const all = Query.from(snapshot)
  return { all, final: all, marks: { at: watermark } }
}

export const ordinaryModel = (snapshot) => ({ all: Query.from(snapshot), final: none(Query.from(snapshot)), marks: {} })
