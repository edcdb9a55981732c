/** Waiting until a store has no living writer. A writer shows that it lives by a heartbeat; no clocks are ever compared. */
import * as Effect from "effect/Effect"
import { readFileSync, readlinkSync } from "node:fs"
import { hostname } from "node:os"
import { StoreError } from "../../stream/index.js"
import type { Restore } from "../../stream/kernel.js"
import { attempt } from "../stored/attempt.js"
import { inRealTime } from "./connections.js"
import { type Database, repeatable, type Run, type Statements } from "./database.js"

export interface Lease {
  readonly standby: boolean
  readonly takeoverMillis: number
}

export const beatMillisOf = ({ takeoverMillis }: Lease): number => Math.min(1000, takeoverMillis / 5)

export interface Identity {
  readonly host: string
  /** Machines and containers may share a host's name, but not their process ids. */
  readonly namespace: string | null
  readonly pid: number
}

const namespace = (): string | null => {
  try {
    return `${readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim()} ${readlinkSync("/proc/self/ns/pid")}`
  } catch {
    return null
  }
}

/** A name for a writer in this process, which no other writer has. */
export const newWriterName = (): string =>
  JSON.stringify({ host: hostname(), namespace: namespace(), pid: process.pid, token: crypto.randomUUID() })

/** The writers of this process. */
export const living = new Set<string>()

/** Its writers that have closed without being able to tell the database. Nobody here need wait for their silence. */
export const departed = new Set<string>()

const isHere = (other: Identity): boolean => other.host === hostname() && other.namespace === namespace()

const hasDied = (other: Identity): boolean => {
  if (!isHere(other)) return false
  try {
    return !process.kill(other.pid, 0)
  } catch (error) {
    return (error as { code?: string }).code === "ESRCH"
  }
}

/** Whether a writer's process runs, which can be told only on its own machine. */
export const stateOfWriter = (writer: Identity): "running" | "dead" | "unknown" => {
  if (!isHere(writer)) return "unknown"
  return hasDied(writer) ? "dead" : "running"
}

export interface Sighting {
  readonly writer: string | null
  /** It changes whenever the writer does anything. */
  readonly activity: string
}

/** The writer's place in a store of some format. */
export interface Seat<Seen extends Sighting, A> {
  /** The key of the store's row in `tidetable_store`. Format 1 has one row, and no key. */
  readonly key: string | undefined
  /** With `locks`, what it has seen cannot change until the transaction ends. */
  readonly look: (run: Run, locks: boolean) => Effect.Effect<Seen, StoreError>
  readonly take: (run: Run, seen: Seen) => Effect.Effect<A, StoreError>
}

/**
 * Ends the session of a process that was frozen inside a commit, or while it took the store over, and so still has the store's
 * row locked: the row's `xmax` is that transaction. Without the right to do so, one waits until PostgreSQL gives up on the idle transaction.
 */
const evict = (database: Database, key: string | undefined, { takeoverMillis }: Lease): Effect.Effect<void> => {
  const statement = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE xact_start < clock_timestamp() - make_interval(secs => ?)
    AND backend_xid IN (SELECT xmax FROM tidetable_store${key === undefined ? "" : " WHERE name = ?"})`
  // A younger transaction is that of another standby, which is taking over.
  const seconds = takeoverMillis / 2000
  return Effect.ignore(database.connected((run) => run(statement, seconds, ...(key === undefined ? [] : [key]))))
}

/** Takes the seat once it is empty, or its writer has died or gone silent. Call it uninterruptibly. */
export const takeOver = <Seen extends Sighting, A>(
  database: Database,
  seat: Seat<Seen, A>,
  lease: Lease,
  restore: Restore
): Effect.Effect<A, StoreError> =>
  Effect.gen(function* () {
    const isSame = (a: Sighting, b: Sighting): boolean => a.writer === b.writer && a.activity === b.activity
    const claim =
      (expected: Sighting): Statements<ReadonlyArray<A>> =>
      (run) =>
        Effect.flatMap(seat.look(run, database.isPostgres), (seen) =>
          Effect.forEach(isSame(seen, expected) ? [seen] : [], () => seat.take(run, seen))
        )
    const pause = beatMillisOf(lease) / 2
    let last: Sighting | undefined
    for (let silence = 0; ; silence += pause) {
      const seen = yield* restore(database.connected((run) => seat.look(run, false)))
      const { writer } = seen
      const other = writer === null ? undefined : yield* attempt({}, () => ({ ...JSON.parse(writer) }) as Identity)
      const lives = living.has(writer!) || (last !== undefined && !isSame(last, seen))
      if (lives) silence = 0
      last = seen
      if (other === undefined || departed.has(writer!) || hasDied(other) || silence >= lease.takeoverMillis) {
        if (database.isPostgres) yield* evict(database, seat.key, lease)
        const taken = yield* repeatable(database.transaction(claim(seen)))
        if (taken.length > 0) {
          departed.delete(writer!)
          return taken[0]!
        }
      } else if (lives && !lease.standby) {
        const reason = `Process ${other.pid} on ${other.host} is writing to it. Stop that, or wait for it with \`standby\``
        return yield* new StoreError({ kind: "Locked", reason })
      }
      yield* restore(Effect.sleep(pause))
    }
  }).pipe(inRealTime)
