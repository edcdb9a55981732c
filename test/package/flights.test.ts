import * as fs from "node:fs"
import { expect, it } from "vitest"
import { sh, startNode } from "../support/processes.js"

const report = () => {
  const [header, ...lines] = fs.readFileSync("out/delays-by-state.csv", "utf8").trimEnd().split("\n")
  const states = lines.map((line) => line.split(","))
  return { header, states, flights: states.reduce((sum, [, flights]) => sum + Number(flights), 0) }
}

it("Ctrl-C leaves a whole file, with the flights that had arrived", async () => {
  fs.rmSync("out", { recursive: true, force: true })
  const job = startNode(".", "--import", "tsx", "examples/flights.ts")
  await expect.poll(() => job.output, { timeout: 30_000, interval: 10 }).toContain(" 2000 flights")
  job.child.kill("SIGINT")
  await job.exited
  const shown = parseInt(job.output.match(/\d+ flights/g).at(-1))
  expect(shown).toBeLessThan(20_000)
  expect([report().flights, fs.readdirSync("out")]).toEqual([shown, ["delays-by-state.csv"]])
})

it("npm start ends by itself with every flight counted", async () => {
  expect(await sh(".", "npm", "start")).toContain("20000 flights, most minutes of delay: CA 21109")
  const { flights, header, states } = report()
  expect([header, states.length, flights]).toEqual(["state,flights,totalDelay,meanDelay", 51, 20_000])
  expect(states).toContainEqual(["CA", "2380", "21109", String(21_109 / 2380)])
})
