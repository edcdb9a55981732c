import { Effect, Option, Schema } from "effect"
import { Aggregate, Query, Select, Table } from "../../dist/index.js"
import { batchesOf, program, random, rounds, times } from "../support.js"

const [TICKETS, CHANGES] = [100_000, 50_000]
const states = ["open", "waiting for the customer", "in progress", "solved"]

/** Parsed, as rows from outside are, so that no contestant meets a string that it has seen before. */
const tickets = (ids, next) => {
  const pick = (n) => Math.floor(next() * n)
  const ticket = (id) => ({
    id: `ticket-${id}`,
    team: `team ${pick(100)}`,
    state: states[pick(4)],
    title: `Fault ${pick(1e9)}`
  })
  return JSON.parse(JSON.stringify(ids.map(ticket)))
}

const first = (scale) =>
  tickets(
    times(TICKETS * scale, (id) => id),
    random(1)
  )

/** No ticket comes twice in one commit. */
const work = (batch, scale) => (round) => {
  const next = random(2 + round)
  const ids = times(CHANGES, () => Math.floor(next() * TICKETS * scale))
  return batchesOf(tickets(ids, next), batch).map((rows) => [...new Map(rows.map((row) => [row.id, row])).values()])
}

/** Upserts by a string key, under a listener that reads each changed cell, with a count of the open tickets by team. */
const workload = (name, batch, targets) => ({
  name,
  count: CHANGES,
  ...targets,
  plain: (scale) => {
    const rows = new Map(first(scale).map((row) => [row.id, row]))
    const open = {}
    const count = ({ state, team }, sign) => state !== "solved" && (open[team] = (open[team] ?? 0) + sign)
    rows.forEach((row) => count(row, 1))
    return rounds(
      (commits) => {
        let read = 0
        for (const commit of commits) {
          for (const row of commit) {
            const old = rows.get(row.id)
            for (const column in row) if (row[column] !== old[column]) read += row[column].length + old[column].length
            count(old, -1)
            count(row, 1)
            rows.set(row.id, row)
          }
          read += open[commit[0].team]
        }
        return read
      },
      work(batch, scale)
    )
  },
  tidetable: (scale) =>
    program(function* (timed) {
      const { String } = Schema
      const table = yield* Table.make({
        schema: Schema.Struct({ id: String, team: String, state: String, title: String }),
        key: "id"
      })
      yield* Table.append(table, first(scale))
      const teams = yield* Query.from(table).pipe(
        Query.where(({ state }) => state !== "solved"),
        Query.groupBy("team", { open: Aggregate.count() }),
        Table.derive
      )
      let read = 0
      const listener = ({ cells }) =>
        Effect.sync(() => {
          for (const cell of cells) read += cell.newValue.length + cell.oldValue.length
        })
      yield* Table.on(table, Select.all, listener, { skipHistory: true })
      return yield* timed(
        function* (commits) {
          read = 0
          for (const commit of commits) {
            yield* Table.upsert(table, commit)
            const { open } = Option.getOrThrow(yield* Table.lookup(teams, commit[0].team))
            read += open
          }
          return read
        },
        work(batch, scale)
      )
    }),
  peers: {
    tinybase: async () => {
      const { createQueries, createStore } = await import("tinybase")
      const store = createStore().setTable("t", Object.fromEntries(first(1).map((row) => [row.id, row])))
      const queries = createQueries(store).setQueryDefinition("q", "t", ({ group, select, where }) => {
        select("team")
        select("state")
        where((cell) => cell("state") !== "solved")
        group("state", "count").as("open")
      })
      const rowOf = new Map(queries.getResultRowIds("q").map((id) => [queries.getResultCell("q", id, "team"), id]))
      let read = 0
      store.addCellListener(
        "t",
        null,
        null,
        (_store, _table, _row, _cell, next, old) => (read += next.length + old.length)
      )
      const set = (row) => store.setRow("t", row.id, row)
      return rounds(
        (commits) => {
          read = 0
          for (const commit of commits) {
            if (batch === 1) set(commit[0])
            else store.transaction(() => commit.forEach(set))
            read += queries.getResultCell("q", rowOf.get(commit[0].team), "open")
          }
          return read
        },
        work(batch, 1)
      )
    }
  }
})

export default [workload("text, 1 row a commit", 1, { growth: 2 }), workload("text, 1,000 rows a commit", 1000, {})]
