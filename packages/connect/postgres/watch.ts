/** The log says nothing of a table that is dropped, nor of a column until its table's next change. So we ask. */
import * as Effect from "effect/Effect"
import type { Binding } from "./binding.js"
import type { Client, Step } from "./client.js"
import { membersOf } from "./slot.js"

export const WATCH_MILLIS = 30_000

const hasColumns = (client: Client, { columns, relation }: Binding): Step<boolean> =>
  Effect.map(
    client.rows(
      "SELECT attnum, attname, atttypid FROM pg_attribute WHERE attrelid = $1 AND NOT attisdropped",
      relation.id
    ),
    (rows) =>
      columns.every(({ name, number, typeId }) =>
        rows.some((row) => Number(row[0]) === number && row[1] === name && Number(row[2]) === typeId)
      )
  )

/** Whether each table is still in the publication as `members` has it, and has the columns that are read. */
export const isUnchanged = (
  client: Client,
  slot: string,
  bindings: ReadonlyArray<Binding>,
  members: ReadonlyMap<number, number>
): Step<boolean> =>
  Effect.flatMap(membersOf(client, slot), (now) =>
    Effect.every(bindings, (binding) => {
      const { id } = binding.relation
      return now?.get(id) === members.get(id) ? hasColumns(client, binding) : Effect.succeed(false)
    })
  )
