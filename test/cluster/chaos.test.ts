/** Real processes and PostgreSQL. `npm run chaos` is the long form. */
import { Effect } from "effect"
import { describe, expect, it, onTestFailed } from "vitest"
import { postgresServer, skipPostgres } from "../support/postgres.js"
import { bundled } from "../support/processes.js"
import { MOST_RECOVERY_MILLIS, runChaos } from "./chaos/harness.js"

describe.skipIf(skipPostgres)("a cluster of processes", () => {
  const server = postgresServer()

  it("counts each row once, and is soon back, after each kind of fault", { timeout: 240_000 }, async ({ signal }) => {
    const kinds = ["join", "kill", "freeze", "feeder", "database", "leave"]
    const lines = []
    onTestFailed(() => console.error(lines.join("\n")))
    const chaos = runChaos({
      kinds,
      seed: 1,
      log: (line) => lines.push(line),
      leaseMillis: 5000,
      program: await bundled("test/cluster/chaos/program.ts"),
      url: server.newDatabase(),
      restartDatabase: () => server.restart()
    })
    const { recoveries } = await Effect.runPromise(chaos, { signal })
    expect(recoveries.filter(({ millis }) => millis <= MOST_RECOVERY_MILLIS).map(({ kind }) => kind)).toEqual(kinds)
  })
})
