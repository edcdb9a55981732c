/** The table of how each member is doing. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { dateOfWatermark, openLayout, queryResult, show, SnapshotImpl, writes } from "../../core/kernel.js"
import type { TableError } from "../../stream/index.js"
import { fill, maintain, makeTable, setPurpose, type TableImpl } from "../../stream/kernel.js"
import type { PartitionStatus } from "../model.js"
import type { Session } from "./session.js"

const EVERY = "1 second"
const PATIENCE = "2 seconds"

const layout = openLayout(queryResult, ["partition", "runner", "rows", "stateSize", "lag", "watermark"], ["partition"])

export const status = ({
  blueprint,
  engine,
  link,
  mirrors,
  traffic
}: Session): Effect.Effect<TableImpl, TableError, Scope.Scope> =>
  Effect.gen(function* () {
    const rows = blueprint.members.map((member): PartitionStatus => ({
      partition: member === blueprint.gatherer ? "gatherer" : member,
      runner: null,
      rows: 0,
      stateSize: 0,
      lag: 0,
      watermark: null
    }))
    const made = makeTable(engine, {}, () => ({ kind: "derived", content: new SnapshotImpl(layout) }))
    const table = yield* Effect.catchTag(made, "StoreError", Effect.die)
    setPurpose(table, { kind: "status", cluster: blueprint.name })
    const ask = (member: number): Effect.Effect<void> =>
      Effect.map(Effect.option(Effect.timeout(link(member, "status", {}), PATIENCE)), (reply) => {
        const [old, sending] = [rows[member]!, traffic.to(member)]
        rows[member] = Option.match(reply, {
          onNone: () => ({ ...old, runner: null, lag: sending }),
          onSome: (own) => ({
            ...old,
            ...own,
            lag: own.lag + sending,
            watermark: dateOfWatermark(Number(own.watermark)) ?? null
          })
        })
      })
    const refresh = Effect.forEach(blueprint.members, ask, { concurrency: "unbounded", discard: true }).pipe(
      Effect.zipRight(Effect.ignore(fill(table, (snapshot) => writes.upsertRows(snapshot, rows))))
    )
    yield* refresh
    yield* maintain(
      Effect.forever(Effect.delay(refresh, EVERY)),
      table,
      `The status of cluster ${show(blueprint.name)}`
    )
    yield* mirrors.add(refresh)
    return table
  })
