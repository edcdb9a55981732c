import { execFile, spawn } from "node:child_process"
import { once } from "node:events"
import { promisify } from "node:util"
import { onTestFinished } from "vitest"

/** Runs a command to its end, and gives its output. */
export const sh = async (cwd, command, ...args) => {
  try {
    return (await promisify(execFile)(command, args, { cwd, maxBuffer: 2 ** 28 })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error })
  }
}

/** Starts Node in the background, until the test ends. */
export const startNode = (cwd, ...args) => {
  const child = spawn(process.execPath, args, { cwd })
  const started = { child, output: "", exited: once(child, "close") }
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (started.output += data))
  onTestFinished(() => void child.kill("SIGKILL"))
  return started
}
