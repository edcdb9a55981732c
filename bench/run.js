// Runs each workload beside its peers, each in a process of its own: node run.js [--no-growth] [--alone] [WORD ...]
// Words choose workloads by name. --no-growth leaves out the check at ten times the size; --alone leaves the peers out.
import { cpus } from "node:os"
import { inTurns } from "./turns.js"
import workloads from "./workloads.js"

const flags = process.argv.slice(2).filter((word) => word.startsWith("--"))
const words = process.argv.slice(2).filter((word) => !word.startsWith("--"))

/** The round of median cost after the warm-up, once every round's checksum agrees with the expected one. */
const medianOf = (workload, contestant, rounds, expected) => {
  rounds.forEach(({ checksum }, i) => {
    if (Math.abs(checksum - expected[i].checksum) <= 1e-7 * Math.max(1, Math.abs(checksum))) return
    throw new Error(`${workload.name}: ${contestant} has the checksum ${checksum}, not ${expected[i].checksum}`)
  })
  const timed = rounds.slice(1)
  return timed.sort((a, b) => a.cost - b.cost)[timed.length >> 1]
}

const measure = async (workload, contestants, scale) => {
  const run = (names) => inTurns(names.map((name) => [workload.name, name, String(scale)]))
  const [expected] = await run(["plain"])
  return (await run(contestants)).map((rounds, i) => medianOf(workload, contestants[i], rounds, expected))
}

const costFigure = ({ count, unit }, cost) => {
  if (count === undefined) return `${cost.toFixed(cost < 100 ? 1 : 0)} ${unit}`
  const rate = (count * 1000) / cost
  return unit === undefined ? `${(rate / 1000).toFixed(rate < 1e4 ? 1 : 0)}k/s` : `${rate.toFixed(0)} ${unit}`
}

const figure = (workload, { cost, heap }) =>
  costFigure(workload, cost) + (heap === undefined ? "" : `, ${(heap / 1e6).toFixed(1)} MB`)

const verdict = (reached, aimed) => (aimed ? "aim reached" : reached ? "reached" : "MISSED")

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}\n`)
for (const workload of workloads.filter(
  ({ name }) => words.length === 0 || words.some((word) => name.includes(word))
)) {
  const { aim, growth, limit, must, name, peers } = workload
  if (workload.skip) {
    console.log(`${name.padEnd(34)}  skipped: ${workload.skip}`)
    continue
  }
  if (workload.report) {
    await workload.report()
    continue
  }
  const rivals = flags.includes("--alone") ? [] : Object.keys(peers)
  const [ours, ...others] = await measure(workload, ["tidetable", ...rivals], 1)
  const cells = [name.padEnd(34), figure(workload, ours).padStart(17)]
  for (const [i, peer] of rivals.entries()) {
    const theirs = others[i]
    const ratio = theirs.cost / ours.cost
    cells.push(`${peer} ${figure(workload, theirs)}`.padEnd(30), `${ratio.toFixed(2)}×`.padStart(7))
    if (must !== undefined)
      cells.push(`${verdict(ratio >= must, ratio >= aim)} (${must}×${aim ? `, aim ${aim}×` : ""})`)
  }
  if (limit) cells.push(`${verdict(ours.cost <= limit.must, ours.cost <= limit.aim)} (${limit.must}, aim ${limit.aim})`)
  if (growth !== undefined && !flags.includes("--no-growth")) {
    const factor = (await measure(workload, ["tidetable"], 10))[0].cost / ours.cost
    cells.push(`| at 10× the size ${factor.toFixed(2)}×, ${verdict(factor <= growth)} (${growth}×)`)
  }
  console.log(cells.join("  "))
}
