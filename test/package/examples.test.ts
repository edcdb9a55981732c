import { expect, it } from "vitest"
import { sh } from "../support/processes.js"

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
