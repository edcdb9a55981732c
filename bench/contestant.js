// Runs one contestant of one workload, and prints its rounds: node contestant.js WORKLOAD CONTESTANT [SCALE]
import workloads from "./workloads.js"

const [name, contestant, scale = "1"] = process.argv.slice(2)
const workload = workloads.find((candidate) => candidate.name === name)
const rounds = await (workload.peers[contestant] ?? workload[contestant])(Number(scale))
if (process.send !== undefined) process.send({ rounds })
else process.stdout.write(`\n${JSON.stringify(rounds)}\n`, () => process.exit(0))
