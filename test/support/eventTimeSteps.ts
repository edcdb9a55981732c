/** The steps for operators over time. `eventSteps.ts` says what a step is. */
import { Aggregate, Query } from "tidetable"
import { rowsFrom } from "./eventModel.js"
import { AGGREGATES, BOUNDS, heldBack, HOWS, MINUTE, timesOf } from "./eventTraits.js"

const minutes = (pick, choices) => pick(choices) * MINUTE

/** Mostly the event time; sometimes another column of times, which may have no watermark. */
const timeIn = (node, pick) => pick([node.time, node.time, ...timesOf(node)].filter(Boolean))

const aggregatesIn = (pick, columns) =>
  Object.fromEntries(columns.map((column) => [column, pick(Object.values(AGGREGATES))]))

const untimed = { final: "never", grows: true, needs: { unbounded: true } }

/** A step whose rows keep their times, and are final below what `reached` gives for the watermarks of its inputs. */
const waitingIn = (node, column, reached, passed = Object.keys(node.marks)) => ({
  marks: (left, right) => heldBack(node, left, passed, column, reached(left, right)),
  final: (row, marks) => row[column] < marks[column],
  time: passed.includes(node.time) ? node.time : column
})

/** What both joins have in common. Without a time on each side, there is none. */
const pairing = (node, pick, other, id, how) => {
  const [own, theirs] = [timeIn(node, pick), timeIn(other, pick)]
  if (own === undefined || theirs === undefined) return undefined
  const prefix = `r${id}_`
  const filters = how === "semi" || how === "anti"
  return {
    own,
    theirs,
    isTimed: own in node.marks && theirs in other.marks,
    options: { on: pick([{ k: "k" }, { k: "k" }, {}]), time: { [own]: theirs }, how, prefix },
    traits: {
      binary: true,
      columns: filters ? node.columns : [...node.columns, ...other.columns.map((column) => prefix + column)],
      hidesColumns: node.hidesColumns || other.hidesColumns
    }
  }
}

const joinAsOf = (node, pick, other, id) => {
  const paired = pairing(node, pick, other, id, pick(["inner", "left"]))
  if (paired === undefined) return undefined
  const { isTimed, options, own, theirs, traits } = paired
  const within = pick([undefined, undefined, 0, 4 * MINUTE, 15 * MINUTE])
  const reached = (left, right) => Math.min(left[own], right[theirs])
  return {
    ...traits,
    apply: (query, right) => Query.joinAsOf(query, right, { ...options, within }),
    ...(isTimed ? { ...waitingIn(node, own, reached), arrival: own } : untimed)
  }
}

const joinWithin = (node, pick, other, id) => {
  const how = pick(HOWS)
  const paired = pairing(node, pick, other, id, how)
  if (paired === undefined) return undefined
  const { isTimed, options, own, theirs, traits } = paired
  const [before, after] = [minutes(pick, [0, 3, 10]), minutes(pick, [0, 2, 7, 4])]
  const [isFull, filters] = [how === "full", how === "semi" || how === "anti"]
  // In a full join, this column tells which rows have a left side.
  const present = `l${id}`
  const marked = isFull ? Query.withColumns({ [present]: () => true }) : (query) => query
  const step = {
    ...traits,
    apply: (query, right) => Query.joinWithin(marked(query), right, { ...options, before, after }),
    columns: isFull ? [...traits.columns, present] : traits.columns,
    perEvent: node.perEvent || (other.perEvent && !filters),
    sorted: node.sorted && !isFull,
    fanOut: filters ? node.fanOut : node.fanOut * other.fanOut * 3
  }
  if (!isTimed) return { ...step, ...untimed }
  const reached = (left, right) => Math.min(left[own] - (isFull ? before : 0), right[theirs] - after)
  const isPair = (row) => (filters ? how === "semi" && other.isFinal : row[options.prefix + theirs] !== null)
  return {
    ...step,
    ...waitingIn(node, own, reached, isFull ? [own] : undefined),
    fromFinalRows: true,
    final: (row, _, left, right) =>
      isFull && !row[present] ? left[own] - row[own] > before : isPair(row) || right[theirs] - row[own] > after,
    isFinal: (how === "inner" || how === "semi") && node.isFinal && other.isFinal
  }
}

const FRAMES = [{}, { rows: 1 }, { rows: 3 }, { range: 4 * MINUTE }, { range: 15 * MINUTE }]

const over = (node, pick) => {
  const frame = pick(FRAMES)
  const orderBy = frame.range === undefined && pick([0, 0, 0, 0, 0, 0, 1]) ? "v" : timeIn(node, pick)
  if (orderBy === undefined) return undefined
  const [per, lag] = [pick([["k"], []]), pick([0, 0, 1, 3])]
  const columns = lag === 0 ? pick([["v"], ["w", "x"]]) : pick([[], ["w"]])
  const aggregates = { ...aggregatesIn(pick, columns), ...(lag === 0 ? {} : { x: Aggregate.lag("v", lag) }) }
  const holdsAll = frame.rows === undefined && frame.range === undefined
  const step = {
    apply: Query.over({ orderBy, per, ...frame }, aggregates),
    columns: [...new Set([...node.columns, ...Object.keys(aggregates)])]
  }
  if (!(orderBy in node.marks)) return { ...step, ...untimed }
  return {
    ...step,
    ...waitingIn(node, orderBy, (marks) => marks[orderBy]),
    arrival: orderBy,
    grows: holdsAll || lag > 0 || frame.rows > 1,
    needs: { unbounded: holdsAll && Object.values(aggregates).includes(AGGREGATES.mergeOnly) }
  }
}

const sessions = (node, pick) => {
  const column = timeIn(node, pick)
  if (column === undefined) return undefined
  const [gap, per] = [minutes(pick, [2, 5, 11]), pick([["k"], []])]
  const aggregates = { ...aggregatesIn(pick, ["v", "w"]), ...(per.length === 0 ? { k: Aggregate.max("k") } : {}) }
  const step = {
    apply: Query.sessions(column, { gap, per }, aggregates),
    columns: [...per, ...BOUNDS, ...Object.keys(aggregates)],
    perEvent: false,
    sorted: false,
    hidesColumns: false
  }
  if (!(column in node.marks)) return { ...step, ...untimed }
  const final = (row, _, marks) => row.windowEnd <= marks[column]
  const openStarts = (marks, rows) => rows().flatMap((row) => (final(row, undefined, marks) ? [] : [row.windowStart]))
  return {
    ...step,
    final,
    marks: (marks, _, rows) => ({ windowStart: Math.min(marks[column], ...openStarts(marks, rows)) }),
    time: "windowStart",
    arrival: "windowEnd",
    size: Infinity,
    shortest: gap
  }
}

/** Over a snapshot: it numbers the rows as they arrived and the ids, and goes through the rows one by one. */
const withoutRepeats = (query, { arrival, time }, columns, within) => {
  const numbered = query.pipe(
    Query.withColumns({ order: (row) => row[arrival] ?? 0 }),
    Query.over({ orderBy: "order" }, { turn: Aggregate.count() }),
    Query.over({ orderBy: "turn", per: columns }, { firstTurn: Aggregate.min("turn") })
  )
  const kept = []
  for (const row of rowsFrom(numbered).sort((a, b) => a.turn - b.turn)) {
    const isRepeat = (other) => other.firstTurn === row.firstTurn && Math.abs(other[time] - row[time]) < within
    if (!kept.some(isRepeat)) kept.push(row)
  }
  return numbered.pipe(
    Query.where((row) => kept.some(({ turn }) => turn === row.turn)),
    Query.omit("order", "turn", "firstTurn")
  )
}

const dedupe = (node, pick) => {
  if (!node.isFinal || node.time === undefined || node.arrival === undefined) return undefined
  const [columns, within] = [pick([["k"], ["k", "v"], ["v"]]), minutes(pick, [1, 5, 12, 30])]
  return {
    apply: Query.dedupe(columns, { within }),
    reference: (query) => withoutRepeats(query, node, columns, within)
  }
}

export const TIME_STEPS = { joinAsOf, joinWithin, over, sessions, dedupe }

/** Each operator below `final`, where it takes another path; after open windows; before windows; and after columns that only a row tells. */
export const TIME_PHRASES = [
  ...["joinAsOf", "joinWithin", "over", "sessions"].flatMap((name) => [
    [name],
    [name, "final"],
    [name, "final", "dedupe"],
    ["window", "groupByWindow", name],
    [name, "window", "groupByWindow", "final"],
    ["whereSeldom", "select", name]
  ]),
  ["joinWithin", "joinWithin", "final"],
  ["calendar", "over", "groupByWindow", "final"],
  ["window", "joinAsOf", "groupByWindow", "final"],
  ["sessions", "over"],
  ["sessions", "groupByWindow", "final"],
  ["window", "groupByWindow", "final", "dedupe"],
  ["dedupe", "window", "groupByWindow"]
]
