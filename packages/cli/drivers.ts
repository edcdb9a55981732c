/** Loads the user's own SQL drivers when they are needed. */
import { SqlClient } from "@effect/sql/SqlClient"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { createRequire } from "node:module"
import { resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { messageOf } from "../core/kernel.js"
import { operate } from "../io/kernel.js"

const VERSION = "0.53"

interface Driver {
  readonly layer: (config: object) => Layer.Layer<SqlClient, Error>
}

/** The URL of a package's ES module. `require` alone would give its CommonJS, and with that a second copy of Effect. */
const locate = (name: string, module: string, base: string): string | undefined => {
  try {
    const require = createRequire(base)
    const path = require.resolve(`${name}/package.json`)
    const { exports } = require(path) as { exports: Record<string, { import: string }> }
    return new URL(exports[`./${module}`]!.import, pathToFileURL(path)).href
  } catch {
    return undefined
  }
}

const clientOf = (name: string, module: string, config: object): Effect.Effect<SqlClient, Error, Scope.Scope> =>
  Effect.gen(function* () {
    const install = `npm install @effect/sql@0.52 ${name}@${VERSION}`
    // Under npx this package may lie in a cache, from where the project's packages cannot be seen.
    const url = locate(name, module, import.meta.url) ?? locate(name, module, resolve("package.json"))
    if (url === undefined) {
      return yield* operate.refuse(
        `This needs the driver ${name}. Run the command in a project that has it, or install it here: ${install}`
      )
    }
    const driver = yield* Effect.catchAll(
      Effect.tryPromise(() => import(url) as Promise<Driver>),
      ({ error }) =>
        operate.refuse(`The driver ${name} could not be loaded: ${messageOf(error)}. Install it again: ${install}`)
    )
    return Context.get(yield* Layer.build(driver.layer(config)), SqlClient)
  })

export const drivers: operate.Drivers = {
  sqlite: (filename, readonly) =>
    clientOf("@effect/sql-sqlite-node", "SqliteClient", { filename, readonly, disableWAL: true }),
  postgres: (url) =>
    clientOf("@effect/sql-pg", "PgClient", { url: Redacted.make(url), applicationName: "tidetable store" })
}
