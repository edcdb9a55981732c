// npm run chaos -- [COUNT] [SEED]: so many faults by chance, to runners with the default lease. The seed chooses the faults.
import { NodeRuntime } from "@effect/platform-node"
import { Effect, Exit } from "effect"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { hasPostgres, startPostgres } from "../../../scripts/postgres.js"
import { bundleProgram } from "../../support/programs.js"
import { MOST_RECOVERY_MILLIS, runChaos } from "./harness.js"

const [count = 100, seed = 1] = process.argv.slice(2).map(Number)

const LOG = ".scratch/chaos.log"

const seconds = (millis) => `${(millis / 1000).toFixed(1)} s`.padStart(7)

const onFault = ({ kind, millis, number, runners }) =>
  console.log(`${String(number).padStart(4)}  ${kind.padEnd(8)} ${seconds(millis)}  runners: ${runners}`)

const summarize = ({ events, recoveries }) => {
  console.log(
    `\n${count} faults, seed ${seed}: all ${events} events and all writes were counted once, and none was late`
  )
  for (const kind of new Set(recoveries.map(({ kind }) => kind).sort())) {
    const times = recoveries.flatMap((each) => (each.kind === kind ? each.millis : [])).sort((a, b) => a - b)
    const [median, worst] = [times[times.length >> 1], times.at(-1)].map(seconds)
    console.log(`${String(times.length).padStart(4)}  ${kind.padEnd(8)} median ${median}, worst ${worst}`)
  }
}

const main = Effect.gen(function* () {
  if (!(Number.isInteger(count) && count > 0 && Number.isInteger(seed)))
    return yield* Effect.fail("Usage: npm run chaos -- [COUNT] [SEED]")
  if (!hasPostgres) return yield* Effect.fail("It needs PostgreSQL's binaries, as in Debian's package postgresql")
  const server = yield* Effect.acquireRelease(
    Effect.promise(() => startPostgres()),
    (own) => Effect.sync(own.stop)
  )
  const folder = yield* Effect.acquireRelease(
    Effect.sync(() => fs.mkdtempSync(join(tmpdir(), "tidetable-"))),
    (own) => Effect.sync(() => fs.rmSync(own, { recursive: true }))
  )
  const program = join(folder, "program.mjs")
  yield* Effect.promise(() => bundleProgram("test/cluster/chaos/program.ts", program))
  fs.mkdirSync(dirname(LOG), { recursive: true })
  fs.writeFileSync(LOG, "")
  console.log(`What the processes print is in ${LOG}`)
  const log = (line) => fs.appendFileSync(LOG, `${line}\n`)
  const setting = { log, program, url: server.newDatabase(), restartDatabase: () => server.restart() }
  const outcome = yield* runChaos({
    ...setting,
    kinds: Array.from({ length: count }),
    leaseMillis: 10_000,
    onFault,
    seed
  })
  summarize(outcome)
  const slow = outcome.recoveries.filter(({ millis }) => millis > MOST_RECOVERY_MILLIS)
  if (slow.length > 0) yield* Effect.fail(`${slow.length} recoveries took more than ${MOST_RECOVERY_MILLIS / 1000} s`)
})

// A run that is interrupted has not passed.
const teardown = (exit, onExit) => onExit(Exit.isSuccess(exit) ? 0 : 1)

NodeRuntime.runMain(Effect.scoped(main), { disablePrettyLogger: true, teardown })
