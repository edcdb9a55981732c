/** The database that an operator names, and connections to it that make nothing. */
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { realpathSync, statSync } from "node:fs"
import { resolve } from "node:path"
import { messageOf } from "../../../core/kernel.js"
import { withoutSecrets } from "../../../stream/kernel.js"

/** A request that cannot be carried out. Its message says what to do, and has no password. */
export class Refusal extends Data.TaggedError("Refusal")<{ readonly message: string }> {}

export const refuse = (message: string): Effect.Effect<never, Refusal> => new Refusal({ message })

type Connecting = Effect.Effect<SqlClient, Error, Scope.Scope>

/** The drivers are the user's own, so the caller loads them. */
export interface Drivers {
  /** It must leave the file's journal mode as it is. */
  readonly sqlite: (file: string, readonly: boolean) => Connecting
  readonly postgres: (url: string) => Connecting
}

export interface Target {
  /** A path, or a PostgreSQL URL. */
  readonly address: string
  readonly drivers: Drivers
  readonly warn: (warning: string) => Effect.Effect<void>
}

export const isPostgresUrl = (address: string): boolean => /^postgres(ql)?:\/\//i.test(address)

/** Undefined if it is malformed. A password with a bare `/`, `?` or `#` would pass in part for the host or the path. */
const urlOf = (address: string): URL | undefined => {
  // With a socket's folder in `?host=`, there may be a user and no host.
  const text = address.replace(/^([^/]+\/\/[^/]*@)\//, "$1localhost/")
  if (!URL.canParse(text)) return undefined
  const url = new URL(text)
  const isCut = url.hash !== "" || url.pathname.includes("@") || /^\?[^=]*@/.test(url.search)
  return isCut ? undefined : url
}

/** What messages call it. */
export const titleOf = ({ address }: Pick<Target, "address">): string => {
  if (!isPostgresUrl(address)) return withoutSecrets(address)
  const url = urlOf(address)
  return url === undefined ? "The URL" : `${url.protocol}//${url.host}${url.pathname}`
}

/** Undefined if there is no such file. It opens none: closing a file would release this process's SQLite locks on it. */
export const sizeAt = (path: string): number | undefined => {
  try {
    return statSync(path).size
  } catch {
    return undefined
  }
}

/** Whether a path leads to a SQLite file, or to one of those that belong to it. */
export const isPartOf = (file: string, path: string): boolean => {
  const identityOf = (path: string): string | undefined => {
    const stats = sizeAt(path) === undefined ? undefined : statSync(path, { bigint: true })
    return stats && `${stats.dev} ${stats.ino}`
  }
  const own = identityOf(path)
  const parts = ["", "-wal", "-shm"].map((suffix) => resolved(file) + suffix)
  return parts.includes(resolved(path)) || (own !== undefined && parts.map(identityOf).includes(own))
}

/** SQLite keeps its -wal file beside the one that a link leads to. It also gives names such as `:memory:` a meaning. */
export const resolved = (path: string): string => (sizeAt(path) === undefined ? resolve(path) : realpathSync(path))

const reasonOf = (error: unknown): string => {
  const cause = (error as { cause?: unknown }).cause ?? error
  return withoutSecrets(messageOf(cause instanceof AggregateError ? cause.errors[0] : cause))
}

const toPostgres = (target: Target): Effect.Effect<SqlClient, Refusal, Scope.Scope> =>
  urlOf(target.address) === undefined
    ? refuse("The URL is malformed. Percent-encode any / ? # or @ in its password, or give that in PGPASSWORD")
    : explained(target.drivers.postgres(target.address), (reason) => {
        const remedy = /password/i.test(reason)
          ? "Give the right password, in PGPASSWORD or in the URL"
          : "Check the URL, and that the server is running"
        return `Could not connect to ${titleOf(target)}: ${reason}. ${remedy}`
      })

const explained = (
  connecting: Connecting,
  explain: (reason: string) => string
): Effect.Effect<SqlClient, Refusal, Scope.Scope> => {
  const fail = (error: unknown): Effect.Effect<never, Refusal> =>
    error instanceof Refusal ? error : refuse(explain(reasonOf(error)))
  // SQLite's driver throws.
  return connecting.pipe(Effect.catchAll(fail), Effect.catchAllDefect(fail))
}

/** Connects until the scope closes. A file that does not exist is refused, and not made. */
export const connect = (target: Target, access: "read" | "write"): Effect.Effect<SqlClient, Refusal, Scope.Scope> =>
  Effect.suspend(() => {
    const { address, drivers } = target
    const title = titleOf(target)
    const expected = "Name a store's SQLite file, or give a URL that starts with postgres://"
    if (isPostgresUrl(address)) return toPostgres(target)
    if (sizeAt(address) === undefined) return refuse(`There is no file ${title}. ${expected}`)
    const file = resolved(address)
    if (!statSync(file).isFile()) return refuse(`${title} is no file. ${expected}`)
    // The last connection that may write moves a -wal file into the database as it closes, which changes both. So a
    // reader may not write where there is one. Elsewhere it must, or it could not remove the empty one that it makes.
    const readonly = access === "read" && sizeAt(`${file}-wal`) !== undefined
    return explained(drivers.sqlite(file, readonly), (reason) => `Could not open ${title}: ${reason}`)
  })
