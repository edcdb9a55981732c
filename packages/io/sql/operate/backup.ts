/** A copy of a SQLite store, in one file. */
import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { dirname, join } from "node:path"
import { syncFolderOf } from "../../files/atomic.js"
import { type Run, sqlite } from "../connections.js"
import { formatIn } from "../prepare.js"
import { stores } from "../tables.js"
import { type Failure, look } from "./moment.js"
import {
  connect,
  isPartOf,
  isPostgresUrl,
  type Refusal,
  refuse,
  resolved,
  sizeAt,
  type Target,
  titleOf
} from "./target.js"
import { verify } from "./verify.js"

const on = (
  target: Target,
  access: "read" | "write",
  body: (run: Run) => Effect.Effect<unknown, Failure>
): Effect.Effect<unknown, Failure> =>
  connect(target, access).pipe(
    Effect.flatMap(sqlite),
    Effect.flatMap(({ run }) => body(run)),
    Effect.scoped
  )

/** Takes the writers' names out of a copy, so that nobody waits for them there. */
const vacate = (run: Run): Effect.Effect<unknown, Failure> =>
  Effect.gen(function* () {
    if ((yield* formatIn(run, undefined)) === "format 1") return yield* run("UPDATE tidetable_store SET writer = NULL")
    // A damaged row must not get a good checksum.
    for (const row of yield* run(`SELECT * FROM ${stores.name}`))
      if (stores.isIntact(row)) yield* stores.put(run, { ...(yield* stores.checked(row)), writer: null })
  })

const requireFree = (target: Target, path: string, force: boolean): Effect.Effect<void, Refusal> => {
  if (isPartOf(target.address, path)) return refuse(`${path} belongs to the store itself. Choose another name`)
  // SQLite would apply such a file to the backup.
  const stray = ["-wal", "-journal"].map((suffix) => resolved(path) + suffix).find((file) => sizeAt(file) !== undefined)
  if (stray !== undefined)
    return refuse(`${stray} exists, so a database of that name is in use, or was not closed. Choose another name`)
  return force || sizeAt(path) === undefined
    ? Effect.void
    : refuse(`${path} exists. Choose another name, or replace it with --force`)
}

/** Gives the backup's size and number of tables. Nothing is at `path` until the copy is whole, verified and on the disk. */
export const backup = (
  target: Target,
  path: string,
  force = false
): Effect.Effect<{ readonly bytes: number; readonly tables: number }, Failure | PlatformError, FileSystem> =>
  Effect.gen(function* () {
    if (isPostgresUrl(target.address))
      return yield* refuse(
        "Back up PostgreSQL with pg_dump, which is safe beside a writer: pg_dump --format=custom --file=store.dump URL"
      )
    const fs = yield* FileSystem
    yield* Effect.scoped(look(target))
    if (path.endsWith("/") || (sizeAt(path) !== undefined && (yield* fs.stat(path)).type !== "File"))
      return yield* refuse(`${path} is no file. Name the file to make`)
    yield* requireFree(target, path, force)
    const destination = resolved(path)
    yield* fs.makeDirectory(dirname(destination), { recursive: true })
    const folder = yield* fs.makeTempDirectoryScoped({ directory: dirname(destination), prefix: ".tidetable-" })
    const copy = { ...target, address: join(folder, "backup") }
    // One statement reads one moment. SQLite's backup interface would start again at each commit of a busy writer.
    yield* on(target, "read", (run) => run("VACUUM INTO ?", copy.address))
    yield* on(copy, "write", vacate)
    const { faults, tables } = yield* verify(copy)
    if (faults.length > 0)
      return yield* refuse(
        `No backup was made, as the copy of ${titleOf(target)} is damaged. Keep your earlier backups, and run \`tidetable store verify\``
      )
    yield* Effect.scoped(Effect.flatMap(fs.open(copy.address, { flag: "r+" }), (file) => file.sync))
    yield* fs.chmod(copy.address, ((yield* fs.stat(target.address)).mode & 0o666) | 0o600)
    const rename = Effect.zipRight(
      Effect.suspend(() => requireFree(target, path, force)),
      fs.rename(copy.address, destination)
    )
    // A link never replaces a file that has appeared meanwhile, but some file systems have no links.
    yield* force ? rename : Effect.orElse(fs.link(copy.address, destination), () => rename)
    yield* syncFolderOf(destination)
    return { bytes: sizeAt(destination)!, tables }
  }).pipe(Effect.scoped)
