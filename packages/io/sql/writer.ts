/**
 * One writer at a time. Its name stands in the store, and each of its transactions begins by checking that, so one that
 * has been replaced cannot commit. It shows that it lives by a heartbeat; no two machines' clocks are ever compared.
 */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { readFileSync, readlinkSync } from "node:fs"
import { hostname } from "node:os"
import { StoreError } from "../../stream/index.js"
import type { Restore } from "../../stream/kernel.js"
import { codeOf, inRealTime } from "./connections.js"
import { type Database, type InDoubt, repeatable, type Row, type Run } from "./database.js"

export interface Writer {
  /** That of the last stored commit, when this writer took over. */
  readonly version: number
  /** Runs statements as one transaction, whose outcome is known when it returns. Call it uninterruptibly. */
  readonly write: (
    version: number,
    body: (run: Run) => Effect.Effect<void, StoreError>,
    restore: Restore
  ) => Effect.Effect<void, StoreError>
}

interface Identity {
  readonly host: string
  /** Machines and containers may share a host's name, but not their process ids. */
  readonly namespace: string | null
  readonly pid: number
  readonly token: string
}

const namespace = (): string | null => {
  try {
    return `${readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim()} ${readlinkSync("/proc/self/ns/pid")}`
  } catch {
    return null
  }
}

/** The writers of this process. */
const living = new Set<string>()

const hasDied = (other: Identity, own: Identity): boolean => {
  if (other.host !== own.host || other.namespace !== own.namespace) return false
  try {
    return !process.kill(other.pid, 0)
  } catch (error) {
    return (error as { code?: string }).code === "ESRCH"
  }
}

const replaced = (reason: string): StoreError => new StoreError({ kind: "Replaced", reason })

const backoff = Schedule.union(Schedule.exponential("50 millis"), Schedule.spaced("2 seconds"))

/** PostgreSQL's classes for a wrong password, an unknown database and a missing right. Waiting mends none of them. */
const isPassing = (error: StoreError): boolean => error.kind === "Unavailable" && !/^(28|3D|42)...$/.test(codeOf(error))

/** Tries again for as long as the database is out of reach, and logs why. */
export const patiently = <A, R>(effect: Effect.Effect<A, StoreError, R>): Effect.Effect<A, StoreError, R> =>
  Effect.suspend(() => {
    let told: string | undefined
    const tell = (error: StoreError): Effect.Effect<void> =>
      !isPassing(error) || told === error.reason ? Effect.void : Effect.logWarning(`${(told = error.reason)}. Waiting`)
    return inRealTime(Effect.retry(Effect.tapError(effect, tell), { schedule: backoff, while: isPassing }))
  })

interface Lease {
  readonly standby: boolean
  readonly takeoverMillis: number
}

const beatOf = ({ takeoverMillis }: Lease): number => Math.min(1000, takeoverMillis / 5)

/** Waits until the store has no living writer, and becomes that. */
const takeOver = (database: Database, own: Identity, lease: Lease, restore: Restore): Effect.Effect<Row, StoreError> =>
  Effect.gen(function* () {
    const look = database.connected((run) => run("SELECT writer, saves, beats FROM tidetable_store"))
    const pause = beatOf(lease) / 2
    let last: string | undefined
    for (let silence = 0; ; silence += pause) {
      const { beats, saves, writer } = (yield* restore(look))[0]!
      const other = writer === null ? undefined : (JSON.parse(writer as string) as Identity)
      const sign = `${writer} ${saves} ${beats}`
      const lives = living.has(writer as string) || (last !== undefined && last !== sign)
      if (lives) silence = 0
      last = sign
      if (other === undefined || hasDied(other, own) || silence >= lease.takeoverMillis) {
        const claim = `UPDATE tidetable_store SET former = writer, former_saves = saves, writer = ?
          WHERE COALESCE(writer, '') = ? AND saves = ? AND beats = ? RETURNING version, saves`
        const [row] = yield* repeatable(
          database.transaction((run) => run(claim, JSON.stringify(own), writer ?? "", saves, beats))
        )
        if (row !== undefined) return row
      } else if (lives && !lease.standby) {
        const reason = `Process ${other.pid} on ${other.host} is writing to it. Stop that, or wait for it with \`standby\``
        return yield* new StoreError({ kind: "Locked", reason })
      }
      yield* restore(Effect.sleep(pause))
    }
  })

export const becomeWriter = (database: Database, lease: Lease): Effect.Effect<Writer, StoreError, Scope.Scope> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const own = { host: hostname(), namespace: namespace(), pid: process.pid, token: crypto.randomUUID() }
      const name = JSON.stringify(own)
      const start = yield* inRealTime(takeOver(database, own, lease, restore))
      const turn = yield* Effect.makeSemaphore(1)
      let saves = Number(start.saves)
      let ended: StoreError | undefined
      living.add(name)

      const ifOwn = (change: string): Effect.Effect<void> => {
        const update = (run: Run): ReturnType<Run> => run(`UPDATE tidetable_store SET ${change} WHERE writer = ?`, name)
        // Only a transaction waits for SQLite's lock without stopping the process.
        return Effect.ignore(
          database.isPostgres ? database.connected(update) : repeatable(database.transaction(update))
        )
      }
      const resign = Effect.suspend(() => {
        ended ??= replaced("It is closed")
        living.delete(name)
        return ifOwn("writer = NULL")
      })
      yield* Effect.addFinalizer(() => turn.withPermits(1)(resign))
      const beat = Effect.delay(ifOwn("beats = beats + 1"), beatOf(lease))
      yield* Effect.forkScoped(Effect.interruptible(inRealTime(Effect.forever(beat))))

      // In PostgreSQL, the lock waits for a transaction that the server is still finishing.
      const look = database.connected((run) =>
        run(
          `SELECT writer, saves, former, former_saves FROM tidetable_store${database.isPostgres ? " FOR UPDATE" : ""}`
        )
      )
      const unknown = replaced(
        "It is not known whether its last commit was stored. Start again from what the store has"
      )
      const findOut = ({ error }: InDoubt, restore: Restore): Effect.Effect<void, StoreError> =>
        restore(patiently(look)).pipe(
          Effect.flatMap(([row]) => {
            const stored = row!.writer === name ? row!.saves : row!.former === name ? row!.former_saves : undefined
            return stored === undefined ? unknown : Effect.succeed(Number(stored) > saves)
          }),
          Effect.onError(() => Effect.sync(() => (ended = unknown))),
          Effect.flatMap((stands) => (stands ? Effect.void : error))
        )
      const write: Writer["write"] = (version, body, restore) =>
        Effect.suspend(() => {
          if (ended !== undefined) return ended
          const fence =
            "UPDATE tidetable_store SET version = ?, saves = saves + 1 WHERE writer = ? AND saves = ? RETURNING saves"
          const fenced = (run: Run): Effect.Effect<void, StoreError> =>
            Effect.flatMap(run(fence, version, name, saves), (rows) =>
              rows.length > 0
                ? body(run)
                : (ended = replaced(
                    "Another process has taken it over, or it has lost commits. This one must stop or start again"
                  ))
            )
          return database.transaction(fenced).pipe(
            Effect.catchTag("InDoubt", (doubt) => findOut(doubt, restore)),
            Effect.map(() => void saves++)
          )
        }).pipe(turn.withPermits(1))
      return { version: Number(start.version), write }
    })
  )
