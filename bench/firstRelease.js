// The first release, built from this repository's history, to measure beside.
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"

const COMMIT = "d8bcda3"
const root = join(import.meta.dirname, "..")
const folder = join(root, ".scratch", COMMIT)
const entry = join(folder, "dist", "index.js")

export const firstRelease = () => {
  if (!fs.existsSync(entry)) {
    fs.mkdirSync(folder, { recursive: true })
    const archive = execFileSync("git", ["archive", COMMIT], { cwd: root, maxBuffer: 2 ** 28 })
    execFileSync("tar", ["-x"], { cwd: folder, input: archive })
    fs.rmSync(join(folder, "node_modules"), { force: true })
    fs.symlinkSync(join(root, "node_modules"), join(folder, "node_modules"))
    execFileSync("npm", ["run", "build"], { cwd: folder })
  }
  return import(pathToFileURL(entry))
}
