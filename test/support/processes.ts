import { execFile, spawn } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { join, resolve } from "node:path"
import { promisify } from "node:util"
import { onTestFinished } from "vitest"
import { temporaryFolder } from "./harness.js"
import { bundleProgram } from "./programs.js"

/** Runs a command to its end, and gives its output. */
export const sh = async (cwd, command, ...args) => {
  try {
    return (await promisify(execFile)(command, args, { cwd, maxBuffer: 2 ** 28 })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error })
  }
}

/** Runs the text of a module that weighs memory, in a process where nothing else takes any. Gives the JSON that it prints. */
export const weighedApart = async (program, args, flags = []) => {
  const all = [...flags, "--expose-gc", "--import=tsx", "--input-type=module"]
  return JSON.parse(await sh(".", process.execPath, ...all, "-e", program, ...args))
}

/** Starts Node in the background, until the test ends. */
export const startNode = (cwd, ...args) => {
  const child = spawn(process.execPath, args, { cwd })
  const started = { child, output: "", exited: once(child, "close") }
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (started.output += data))
  onTestFinished(() => void child.kill("SIGKILL"))
  return started
}

/** Any other program as one file, until the test ends. */
export const bundled = async (entry) => {
  const folder = temporaryFolder()
  fs.symlinkSync(resolve("node_modules"), join(folder, "node_modules"))
  await bundleProgram(entry, join(folder, "program.mjs"))
  return join(folder, "program.mjs")
}
