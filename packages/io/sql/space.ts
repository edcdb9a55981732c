/** Room on the database's disk, for a compaction. */
import * as Effect from "effect/Effect"
import { statfs } from "node:fs/promises"
import type { StoreError } from "../../stream/index.js"
import { isBusy, unavailable, withoutBusyWait } from "./connections.js"
import type { Database } from "./database.js"

/** For SQLite's write-ahead log, and for the commits that follow. */
const SPARE_BYTES = 8 * 2 ** 20

const megabytes = (bytes: number): string => `${Math.ceil(bytes / 1e6)} MB`

/** Whether a smaller write might succeed. Disks, quotas and limits refuse in too many ways to list. */
export const mayBeForSpace = (error: StoreError): boolean =>
  error.kind === "Unavailable" && error.cause !== undefined && !isBusy(error)

/**
 * Fails if SQLite's disk lacks room for so many more bytes. Trying would not do, since its file never shrinks and even a
 * delete needs room. PostgreSQL does not say how much room it has.
 */
export const requireRoom = (database: Database, bytes: number): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    if (database.isPostgres) return
    const select = `SELECT file, freelist_count * page_size AS unused
      FROM pragma_database_list, pragma_freelist_count, pragma_page_size WHERE name = 'main'`
    const [main] = yield* database.connected((run) => run(select))
    const disk = yield* Effect.option(Effect.tryPromise(() => statfs(main!.file as string)))
    // A database in memory has no file, and some file systems give no figures.
    if (disk._tag === "None" || disk.value.blocks === 0) return
    const free = disk.value.bavail * disk.value.bsize
    const needed = Math.max(0, bytes - Number(main!.unused)) + SPARE_BYTES
    if (free < needed)
      return yield* unavailable(`It needs ${megabytes(needed)} of disk, and ${megabytes(free)} are free`, disk.value)
  })

/** Returns the space of deleted and rolled-back entries to the disk, as far as the database can. */
export const giveBack = (database: Database): Effect.Effect<void> =>
  Effect.ignore(
    database.connected((run) =>
      database.isPostgres
        ? run("VACUUM (SKIP_LOCKED) tidetable_log")
        : withoutBusyWait(run, run("PRAGMA wal_checkpoint(TRUNCATE)"))
    )
  )
