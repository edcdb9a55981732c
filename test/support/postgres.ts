import { afterAll, beforeAll } from "vitest"
import { hasPostgres, startPostgres } from "../../scripts/postgres.js"

export { freePort } from "../../scripts/postgres.js"

export const skipPostgres = !hasPostgres && !process.env.CI

if (skipPostgres) console.warn("Skipping the tests that need PostgreSQL: install Debian's package postgresql")

/** A server on loopback, for the tests of one `describe`. `settings` are such as `-c wal_level=logical`. */
export const postgresServer = (settings = "") => {
  let server
  beforeAll(async () => {
    server = await startPostgres(settings)
  }, 60_000)
  afterAll(() => server.stop())
  return { newDatabase: () => server.newDatabase(), restart: (mode = undefined) => server.restart(mode) }
}
