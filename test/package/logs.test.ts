import { FastCheck as fc } from "effect"
import * as fs from "node:fs"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { gunzipSync } from "node:zlib"
import { expect, it } from "vitest"
import { temporaryFolder } from "../support/harness.js"
import { bundled, sh, startNode } from "../support/processes.js"

const [MINUTES, WINDOW] = [205, 300_000]

const linesIn = (folder) =>
  fs
    .readdirSync(folder)
    .filter((name) => name.includes(".log"))
    .map((name) => (name.endsWith(".gz") ? gunzipSync : Buffer.from)(fs.readFileSync(join(folder, name))))
    .flatMap((bytes) => bytes.toString().split("\n").filter(Boolean))
    .map((line) => JSON.parse(line))

const tally = (keys) => keys.reduce((counts, key) => ({ ...counts, [key]: (counts[key] ?? 0) + 1 }), {})

/** The last that it has printed. */
const totalsIn = (output) =>
  Object.fromEntries(Array.from(output.matchAll(/\| (\/\w*) +\| +(\d+)/g), ([, path, n]) => [path, +n]))

it("the log monitor is exact through kills, while its files grow, rotate and are gzipped", async () => {
  const folder = temporaryFolder()
  const [monitor, generator] = [await bundled("examples/logs.ts"), await bundled("examples/logsGenerator.ts")]
  await sh(folder, process.execPath, generator, "2")
  const lives = [startNode(folder, monitor)]
  await expect.poll(() => Object.keys(totalsIn(lives[0].output)).length, { timeout: 60_000 }).toBe(4)

  const writer = startNode(folder, generator, String(MINUTES - 2))
  const pauses = fc.sample(fc.noBias(fc.integer({ min: 300, max: 3500 })), {
    seed: Number(process.env.SEED ?? 20261220),
    numRuns: 100
  })
  while (writer.child.exitCode === null) {
    lives.at(-1).child.kill("SIGKILL")
    expect(await lives.at(-1).exited, lives.at(-1).output).toEqual([null, "SIGKILL"])
    lives.push(startNode(folder, monitor))
    await setTimeout(pauses.pop())
  }

  const hits = linesIn(join(folder, "logs"))
  expect([hits.length, fs.existsSync(join(folder, "logs/east.log.9.gz")), lives.length > 5]).toEqual([
    MINUTES * 120,
    true,
    true
  ])
  await expect
    .poll(() => totalsIn(lives.at(-1).output), { timeout: 60_000 })
    .toEqual(tally(hits.map(({ path }) => path)))
  const starts = hits
    .filter(({ status }) => status >= 500)
    .map(({ at }) => new Date(Date.parse(at) - (Date.parse(at) % WINDOW)).toISOString())
  const alerts = Object.entries(tally(starts))
    .filter(([, errors]) => errors > 10)
    .map(([start, errors]) => `ALERT ${errors} errors in the 5 minutes from ${start}`)
  const paged = () => [...new Set(lives.flatMap(({ output }) => output.match(/ALERT.*/g) ?? []))].sort()
  await expect.poll(paged, { timeout: 30_000 }).toEqual(alerts.sort())
  expect([alerts.length, lives.map(({ output }) => output).join("")]).toEqual([
    6,
    expect.not.stringMatching(/WARN|ERROR/)
  ])
}, 200_000)
