import { Effect, FastCheck as fc, Schema } from "effect"
import { Table } from "tidetable"
import { expect, it } from "vitest"
import { fileWith, range, rowsOf, temporaryFolder } from "../support/harness.js"
import { startNode } from "../support/processes.js"
import { life, onEachDatabase } from "../support/stores.js"
import { programOf } from "../support/programs.js"

const LINES = 150_000
const schema = Schema.Struct({ id: Schema.Int, n: Schema.Int })
const newCsv = () => fileWith(`id,n\n${range(LINES, (i) => `${i},7\n`).join("")}`)
const start = (...args) => startNode(".", programOf("victim"), ...args.map(String))
const says = (victim, pattern) => expect.poll(() => victim.output, { timeout: 60_000, interval: 10 }).toMatch(pattern)
const lastAcknowledged = ({ output }) => Number([...output.matchAll(/acknowledged (\d+)/g)].at(-1)?.[1] ?? 0)

/** Checks that each row is there once, and each commit whole. */
const audit = (place, acknowledged, options = {}) =>
  Effect.runPromise(
    life(
      place,
      function* () {
        const rows = (name, more) => Effect.flatMap(Table.make({ name, schema, durable: true, ...more }), rowsOf)
        const [lines, hot, steps] = [yield* rows("lines"), yield* rows("hot", { key: "id" }), yield* rows("steps")]
        expect(lines.findIndex(({ id }, i) => id !== i)).toBe(-1)
        expect(steps.findIndex(({ id }, i) => id !== i + 1)).toBe(-1)
        expect(steps.length).toBeGreaterThanOrEqual(acknowledged)
        expect(hot.filter(({ n }) => n === steps.length).length).toBe(steps.length === 0 ? 0 : 1500)
        const [last] = yield* rows("last", { schema: undefined })
        return { lines: lines.length, drained: last?.drained ?? false }
      },
      options
    )
  )

onEachDatabase((newDatabase, server) => {
  it("SIGKILL at seeded points, in ingests and compactions, loses nothing and repeats nothing", async () => {
    const [place, path] = [newDatabase(), newCsv()]
    const counts = fc.sample(fc.integer({ min: 8, max: 24 }), {
      seed: Number(process.env.SEED ?? 20261218),
      numRuns: 5
    })
    const statements = [
      "INSERT INTO tidetable_log",
      "COMMIT",
      "UPDATE tidetable_store SET version",
      "INSERT INTO tidetable_summaries",
      "COMMIT"
    ]
    const points = [...statements.map((statement, i) => [statement, counts[i]]), ["DELETE", 2]]
    for (const point of points) {
      const victim = start(place, path, ...point)
      expect([(await victim.exited)[1], victim.output.replace(/acknowledged.*\n/g, "")]).toEqual(["SIGKILL", ""])
      // It has died on this machine, so nobody has to wait for its silence.
      expect((await audit(place, lastAcknowledged(victim), { takeoverAfter: "1 hour" })).lines).toBeLessThan(LINES)
    }
    const victim = start(place, path)
    if (server !== undefined) {
      await says(victim, /acknowledged/)
      server.restart()
      await expect
        .poll(() => lastAcknowledged(victim), { timeout: 60_000 })
        .toBeGreaterThan(lastAcknowledged(victim) + 20)
    }
    await says(victim, /ingested/)
    victim.child.kill("SIGKILL")
    await victim.exited
    expect(await audit(place, lastAcknowledged(victim))).toEqual({ lines: LINES, drained: false })
  }, 240_000)

  it("a living process keeps the store; one that has gone silent is replaced, and can commit no more", async () => {
    const place = newDatabase()
    const victim = start(place, fileWith("id,n\n"), "never", 0)
    await says(victim, /acknowledged/)
    await expect(audit(place, 0)).rejects.toThrow(/is writing to it/)
    // It may be stopped inside a transaction, which would hold the database's own lock.
    for (let taken = false; !taken;) {
      victim.child.kill("SIGSTOP")
      const attempt = audit(place, lastAcknowledged(victim), { takeoverAfter: 300 }).then(
        () => true,
        () => false
      )
      await Promise.race([attempt, new Promise((resolve) => setTimeout(resolve, 1500))])
      victim.child.kill("SIGCONT")
      taken = await attempt
    }
    await victim.exited
    expect(victim.output).toMatch(/has taken it over/)
    await audit(place, lastAcknowledged(victim))
  }, 240_000)

  it(`${server ? "SIGTERM" : "SIGINT"} drains, flushes and closes`, async () => {
    const place = newDatabase()
    const victim = start(place, fileWith("id,n\n"))
    await says(victim, /acknowledged 3/)
    victim.child.kill(server ? "SIGTERM" : "SIGINT")
    expect(await victim.exited).toEqual([0, null])
    expect((await audit(place, lastAcknowledged(victim))).drained).toBe(true)
  }, 60_000)
})

it("the example comes back after it is killed", async () => {
  const folder = temporaryFolder()
  for (const restored of [/restored 0 readings/, /restored [1-9]\d* readings/]) {
    const example = startNode(".", "--import", "tsx", "examples/durable.ts", folder)
    await says(example, /south/)
    example.child.kill("SIGKILL")
    await example.exited
    expect(example.output).toMatch(restored)
  }
}, 120_000)
