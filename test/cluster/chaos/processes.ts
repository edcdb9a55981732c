/** The runners and the feeder, as the harness sees them. */
import { Effect } from "effect"
import { spawn } from "node:child_process"
import { createInterface } from "node:readline"

export const until = (check) => Effect.repeat(Effect.delay(Effect.sync(check), 20), { until: Boolean })

export class Processes {
  runners = []
  feeder = undefined
  /** How many steps the feeder has committed. */
  steps = 0
  isFinished = false
  #all = []

  /** `log` is given all that they print but the feeder's progress. */
  constructor({ leaseMillis, log, program, url }) {
    Object.assign(this, { leaseMillis, log, program, url })
  }

  /** Fails once a process has ended that no fault has ended. */
  get watch() {
    return Effect.flatMap(
      until(() => this.#all.find(({ exit, mayEnd }) => exit !== undefined && !mayEnd)),
      ({ exit, title }) => Effect.dieMessage(`The ${title} ended by itself, with ${exit}`)
    )
  }

  /** Gives it once it listens. */
  startRunner() {
    const runner = this.#start("runner", (line) => void (runner.address ??= /Listening on: ([\d.:]+)/.exec(line)?.[1]))
    this.runners.push(runner)
    return Effect.as(
      until(() => runner.address),
      runner
    )
  }

  startFeeder() {
    this.feeder = this.#start("feeder", (line) => {
      if (line.startsWith("steps ")) this.steps = Number(line.slice(6))
      if (line === "finished") this.isFinished = true
    })
  }

  /** Sends a signal that is meant to end a process, and gives its exit code or the signal. */
  end(one, signal) {
    one.mayEnd = true
    one.child.kill(signal)
    this.runners = this.runners.filter((runner) => runner !== one)
    return Effect.map(
      until(() => one.exit !== undefined),
      () => one.exit
    )
  }

  killAll() {
    return Effect.all(this.#all.map((one) => this.end(one, "SIGKILL")))
  }

  #start(role, onLine) {
    const child = spawn(process.execPath, [this.program, role, this.url, String(this.leaseMillis)])
    const one = { child, title: `${role} ${child.pid}`, lines: [], exit: undefined, mayEnd: false }
    child.on("close", (code, signal) => {
      one.exit = code ?? signal
      this.log(`${one.title}: ended with ${one.exit}, at ${new Date().toISOString()}`)
    })
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        onLine(line)
        if (line.startsWith("steps ")) return
        one.lines.push(line)
        this.log(`${one.title}: ${line}`)
      })
    }
    this.#all.push(one)
    return one
  }
}
