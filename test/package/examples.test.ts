import { expect, it } from "vitest"
import { sh, startNode } from "../support/processes.js"

const example = (name) => sh(".", process.execPath, "--import", "tsx", `examples/${name}.ts`)

it("the budget refuses one change and totals the rest", async () => {
  const output = await example("budget")
  expect(output).toContain('Listener "limit" refused the commit: Over 1,200')
  expect(output).toMatch(/9 \| Total .* 1101\n/)
})

it("the portfolio is valued although the service keeps failing", async () => {
  const output = await example("rates")
  const values = [...output.matchAll(/worth €([\d.]+)/g)].map(([, euros]) => Number(euros))
  expect(output).toContain("503")
  expect([values.length, values[0] > 1110, values[3] > values[0]]).toEqual([4, true, true])
})

it("the service takes orders, reports on demand, shows its tables, and stops cleanly", async () => {
  process.env.PORT = "0"
  const job = startNode(".", "--import", "tsx", "examples/service.ts")
  await expect.poll(() => job.output, { timeout: 30_000 }).toMatch(/http:\S+\d\s/)
  const [url] = /http:\S+\d/.exec(job.output)
  const post = (path, body = {}) => fetch(url + path, { method: "POST", body: JSON.stringify(body) })
  const order = async (id, euros) => (await post("/orders", { id, region: "north", euros })).status
  expect([await order(1, "10"), await order(2, "0.1"), await order(2, "5"), await order(3, "x")]).toEqual([
    201, 201, 409, 400
  ])
  expect(await (await post("/report/run")).json()).toEqual([{ region: "north", orders: 2, usd: "11.11" }])
  expect(await (await fetch(`${url}/tables`)).text()).toContain("tidetable.js")
  job.child.kill("SIGINT")
  expect(await job.exited).toEqual([0, null])
})
