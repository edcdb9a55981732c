import * as fs from "node:fs"
import { expect, it } from "vitest"
import { skipPostgres } from "../support/postgres.js"
import { sh, startNode } from "../support/processes.js"

const report = (by) => {
  const [header, ...lines] = fs.readFileSync(`out/delays-by-${by}.csv`, "utf8").trimEnd().split("\n")
  const rows = lines.map((line) => line.split(","))
  return { header, rows, flights: rows.reduce((sum, [, flights]) => sum + Number(flights), 0) }
}

const data = JSON.parse(fs.readFileSync("node_modules/vega-datasets/data/flights-20k.json", "utf8"))

/** The lines for the days of some flights, worked out from the text of their dates. */
const daysOf = (flights) => {
  const days = new Map()
  for (const { date, delay } of flights) {
    const day = date.slice(0, 10).replaceAll("/", "-")
    const [count, minutes] = days.get(day) ?? [0, 0]
    days.set(day, [count + 1, minutes + delay])
  }
  return Array.from(days, ([day, sums]) => [day, ...sums.map(String)])
}

it("Ctrl-C leaves whole files, with the flights that had arrived and the days that were over", async () => {
  fs.rmSync("out", { recursive: true, force: true })
  const job = startNode(".", "--import", "tsx", "examples/flights.ts")
  await expect.poll(() => job.output, { timeout: 30_000, interval: 10 }).toContain(" 2000 flights")
  job.child.kill("SIGINT")
  await job.exited
  const shown = parseInt(job.output.match(/\d+ flights/g).at(-1))
  expect(shown).toBeLessThan(20_000)
  expect(fs.readdirSync("out").sort()).toEqual(["delays-by-day.csv", "delays-by-state.csv"])
  expect([report("state").flights, report("day").rows]).toEqual([shown, daysOf(data.slice(0, shown)).slice(0, -1)])
})

it.each(
  [["start"], ["run", "cluster", "--", "--local"], ...(skipPostgres ? [] : [["run", "cluster"]])].map((words) => [
    words.join(" "),
    words
  ])
)("npm %s ends by itself with every flight counted", { timeout: 180_000 }, async (_, words) => {
  fs.rmSync("out", { recursive: true, force: true })
  expect(await sh(".", "npm", ...words)).toContain("20000 flights, most minutes of delay: CA 21109")
  const { flights, header, rows: states } = report("state")
  expect([header, states.length, flights]).toEqual(["state,flights,totalDelay,meanDelay", 51, 20_000])
  expect(states).toContainEqual(["CA", "2380", "21109", String(21_109 / 2380)])
  const days = report("day")
  expect([days.header, days.rows.length, days.rows]).toEqual(["day,flights,totalDelay", 90, daysOf(data)])
  expect(days.rows.sort((a, b) => b[2] - a[2])[0]).toEqual(["2001-02-25", "209", "5960"])
})
