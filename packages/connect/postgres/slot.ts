/** The replication slot, which has the server keep its log for us, and the publication of the same name, which chooses the tables. */
import * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import type { Relation } from "./catalog.js"
import { type Client, quoted, type Step } from "./client.js"
import { PostgresError } from "./errors.js"
import { type Lsn, lsnOf } from "./lsn.js"

const BUSY_MILLIS = 30_000
const POLL_MILLIS = 250

export interface Slot {
  /** Undefined if the server has let go of the log that it needs. */
  readonly confirmed: Lsn | undefined
}

/** A moment in the log, and the name under which other connections can see the database as it was then. */
export interface Moment {
  readonly lsn: Lsn
  readonly snapshot: string
}

export const checkName = (slot: string): Step<void> =>
  /^[a-z0-9_]{1,63}$/.test(slot)
    ? Effect.void
    : new PostgresError({
        kind: "Setup",
        reason: `A slot's name has up to 63 small letters, digits and underscores, unlike ${show(slot)}`
      })

/** Waits for whoever uses it. `own` is the server's process for a connection of ours that it may not know to be lost. */
export const awaitSlot = (client: Client, slot: string, own?: string): Step<Slot | undefined> =>
  Effect.gen(function* () {
    for (let waited = 0; ; waited += POLL_MILLIS) {
      const [found] = yield* client.rows(
        `SELECT active_pid, CASE WHEN wal_status <> 'lost' THEN confirmed_flush_lsn END,
          plugin = 'pgoutput' AND database = current_database() FROM pg_replication_slots WHERE slot_name = $1`,
        slot
      )
      if (found === undefined) return undefined
      const [user, confirmed, isOurs] = found
      if (isOurs !== "t")
        return yield* new PostgresError({
          kind: "Setup",
          reason: `Slot ${show(slot)} is of another database or kind. Choose another name`
        })
      if (user === null) return { confirmed: confirmed === null ? undefined : lsnOf(confirmed!) }
      if (user === own) yield* Effect.ignore(client.rows("SELECT pg_terminate_backend($1)", user))
      if (waited >= BUSY_MILLIS) {
        const reason = `Slot ${show(slot)} is in use by the server's process ${user}. Stop the program that follows it, or choose another \`slot\``
        return yield* new PostgresError({ kind: "Busy", reason })
      }
      yield* Effect.sleep(POLL_MILLIS)
    }
  })

export const dropSlot = (client: Client, slot: string): Step<unknown> =>
  client.rows("SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1", slot)

/** It waits for the transactions that are open. The snapshot lasts until the connection is next used. */
export const createSlot = (replication: Client, slot: string | undefined): Step<Moment> => {
  const name = slot === undefined ? `tidetable_${crypto.randomUUID().replaceAll("-", "")} TEMPORARY` : quoted(slot)
  return Effect.map(replication.rows(`CREATE_REPLICATION_SLOT ${name} LOGICAL pgoutput EXPORT_SNAPSHOT`), ([row]) => ({
    lsn: lsnOf(row![1]!),
    snapshot: row![2]!
  }))
}

/** For each table that it publishes in full, the id of its membership, which is new if the table has been out of it. */
export const membersOf = (client: Client, slot: string): Step<ReadonlyMap<number, number> | undefined> =>
  Effect.map(
    client.rows(
      `SELECT prrelid, member.oid, pubinsert AND pubupdate AND pubdelete AND pubtruncate AND pubviaroot
          AND to_jsonb(member) ->> 'prqual' IS NULL AND to_jsonb(member) ->> 'prattrs' IS NULL
        FROM pg_publication LEFT JOIN pg_publication_rel member ON prpubid = pg_publication.oid WHERE pubname = $1`,
      slot
    ),
    (rows) =>
      rows.length === 0
        ? undefined
        : new Map(rows.flatMap(([table, id, isFull]) => (table && isFull === "t" ? [[+table, +id!]] : [])))
  )

const ALL_CHANGES = "(publish = 'insert, update, delete, truncate', publish_via_partition_root = true)"

/** Changes nothing if it is right already, so a role that may not change it can use one that was made for it. */
export const publish = (
  client: Client,
  slot: string,
  relations: ReadonlyArray<Relation>
): Step<ReadonlyMap<number, number>> =>
  Effect.gen(function* () {
    const members = yield* membersOf(client, slot)
    if (members?.size === relations.length && relations.every(({ id }) => members.has(id))) return members
    const [name, tables] = [quoted(slot), relations.map(({ sql }) => sql).join(", ")]
    if (members === undefined) yield* client.rows(`CREATE PUBLICATION ${name} FOR TABLE ${tables} WITH ${ALL_CHANGES}`)
    else {
      yield* client.rows(`ALTER PUBLICATION ${name} SET TABLE ${tables}`)
      yield* client.rows(`ALTER PUBLICATION ${name} SET ${ALL_CHANGES}`)
    }
    return (yield* membersOf(client, slot))!
  })
