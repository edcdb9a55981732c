import { FastCheck as fc } from "effect"
import { expect, it } from "vitest"
import { fileWith, range } from "../support/harness.js"
import { bundled, startNode } from "../support/processes.js"
import { onEachDatabase } from "../support/stores.js"

const [KILLS, LINES, WINDOW, LATENESS, START] = [50, 250_000, 300_000, 30_000, Date.UTC(2020, 0)]

/** One a second. Some are out of order, and a few too late. A third of the windows have too few errors for an alert. */
const hits = range(LINES, (i) => ({
  at: START + 1000 * (i - (i % 997 === 0 ? 45 : (i * 7) % 11)),
  path: `/page/${(i * i) % 101}`,
  status: i % (Math.floor(i / 300) % 3 === 0 ? 40 : 13) === 0 ? 503 : 200
}))

const expected = () => {
  const [totals, errors] = [{}, new Map()]
  let [watermark, late] = [-Infinity, 0]
  for (const { at, path, status } of hits) {
    if (at < watermark) {
      late++
      continue
    }
    const start = at - (at % WINDOW)
    watermark = Math.max(watermark, at - LATENESS)
    totals[path] = (totals[path] ?? 0) + 1
    if (status >= 500) errors.set(start, (errors.get(start) ?? 0) + 1)
  }
  const alerts = [...errors].filter(([, count]) => count > 10).sort(([a], [b]) => a - b)
  return {
    totals,
    late,
    alerts: alerts.map(([start, errors]) => ({ windowStart: new Date(start).toISOString(), errors }))
  }
}

/** The empty step is any. The low counts fall within start-up. */
const points = fc.sample(
  fc.noBias(
    fc.oneof(
      fc.tuple(fc.constant(""), fc.integer({ min: 1, max: 120 })),
      fc.tuple(fc.constant("COMMIT"), fc.integer({ min: 2, max: 9 })),
      fc.tuple(fc.constant("INSERT INTO tidetable_log"), fc.integer({ min: 1, max: 16 })),
      fc.tuple(fc.constant("page"), fc.integer({ min: 1, max: 2 }))
    )
  ),
  { seed: Number(process.env.SEED ?? 20261218), numRuns: KILLS }
)

onEachDatabase((newDatabase) => {
  it(`a log monitor survives ${KILLS} kills, with exact totals and each alert once`, async () => {
    const lines = hits.map(({ at, path, status }) => `${new Date(at).toISOString()},${path},${status}\n`)
    const [victim, place, path] = [
      await bundled("test/events/victim.ts"),
      newDatabase(),
      fileWith(`at,path,status\n${lines.join("")}`)
    ]
    const said = []
    for (const point of [...points, []]) {
      const life = startNode(".", victim, place, path, ...point.map(String))
      expect(await life.exited, life.output).toEqual(point.length > 0 ? [null, "SIGKILL"] : [0, null])
      expect(life.output).not.toMatch(/level=ERROR|drainTimeout/)
      said.push(
        life.output
          .split("\n")
          .filter((line) => line.startsWith("{"))
          .map((line) => JSON.parse(line))
      )
    }
    const { alerts, late, totals } = said.flat().find(({ result }) => result).result
    const model = expected()
    expect({ alerts, late, totals: Object.fromEntries(totals.map(({ hits, path }) => [path, hits])) }).toEqual(model)

    const pages = said.flat().filter(({ page }) => page)
    const different = [...new Set(pages.map((page) => JSON.stringify(page)))]
    expect(different.map((text) => JSON.parse(text).page)).toEqual(model.alerts)
    // The kills were spread over the work, and some fell between a page and its acknowledgement.
    expect(said.filter(({ length }) => length > 0).length).toBeGreaterThan(KILLS / 3)
    expect(pages.length).toBeGreaterThan(different.length)
  }, 300_000)
})
