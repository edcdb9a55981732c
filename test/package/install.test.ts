import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { expect, it, vi } from "vitest"
import { temporaryFolder } from "../support/harness.js"
import { sh, startNode } from "../support/processes.js"

const peers = /^npm install tidetable (.+)$/m.exec(fs.readFileSync("README.md", "utf8"))[1].split(" ")
const { devDependencies } = JSON.parse(fs.readFileSync("package.json", "utf8"))
const tools = ["typescript", "@types/node"].map((name) => `${name}@${devDependencies[name]}`)

// To build a git dependency, npm installs its development tools, and may compile SQLite. That copy is never run.
for (const name of ["CFLAGS", "CXXFLAGS"]) vi.stubEnv(name, "-O0")

const sources = {
  "npm pack": async (folder) => {
    await sh(".", "npm", "pack", "--pack-destination", folder)
    const tarball = join(folder, fs.readdirSync(folder)[0])
    await sh(".", "npx", "publint", "--strict", tarball)
    await sh(".", "npx", "attw", tarball, "--profile", "esm-only")
    return tarball
  },
  "a git URL": async (folder) => {
    const files = await sh(".", "git", "ls-files", "--cached", "--others", "--exclude-standard")
    for (const file of files.split("\n").filter(fs.existsSync)) {
      fs.mkdirSync(dirname(join(folder, file)), { recursive: true })
      fs.copyFileSync(file, join(folder, file))
    }
    await sh(
      folder,
      "sh",
      "-c",
      "git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test"
    )
    return `git+file://${folder}`
  }
}

const typeTest = `
  type Found = typeof revenue extends Table.ReadonlyTable<infer Row, "region"> ? Row : never
  type Wanted = { readonly region: string; readonly total: import("effect").BigDecimal.BigDecimal; readonly orders: number }
  const exact: (<T>() => T extends Found ? 1 : 2) extends <T>() => T extends Wanted ? 1 : 2 ? true : false = true
`

it.each(Object.keys(sources))(
  "installed from %s, the revenue program compiles and follows its file",
  async (name) => {
    const source = await sources[name](temporaryFolder())
    const app = temporaryFolder()
    const write = (file, text) => fs.writeFileSync(join(app, file), text)
    write("package.json", '{ "type": "module" }')
    await sh(app, "npm", "install", "--prefer-offline", source, ...peers, ...tools)
    const program = fs.readFileSync("examples/revenue.ts", "utf8")
    write("revenue.ts", program)
    write("typed.ts", program.replace("  const report", `${typeTest}  const report`))
    write(
      "subpaths.ts",
      ["core", "schedule", "stream", "io", "view", "remote", "cluster"]
        .map((path) => `export * from "tidetable/${path}"\n`)
        .join("")
    )
    await sh(
      app,
      "npx",
      "tsc",
      "--strict",
      "--module",
      "nodenext",
      "--skipLibCheck",
      "revenue.ts",
      "typed.ts",
      "subpaths.ts"
    )
    await sh(app, process.execPath, "subpaths.js")
    const drivers = ["pg", "@nats-io", "kafkajs"]
    expect(drivers.filter((driver) => fs.existsSync(join(app, "node_modules", driver)))).toEqual([])

    write("orders.csv", "id,region,amount\n1,north,0.10\n2,south,5\n")
    expect(JSON.parse(await sh(app, "npx", "--no", "tidetable", "inspect", "orders.csv", "--json")).rowCount).toBe(2)
    const { child, exited } = startNode(app, "revenue.js")
    const report = () => expect.poll(() => fs.readFileSync(join(app, "revenue.csv"), "utf8"), { timeout: 20_000 })
    await report().toBe("region,total,orders\nnorth,0.10,1\nsouth,5,1\n")
    fs.appendFileSync(join(app, "orders.csv"), "3,north,0.20\n2,east,7\n")
    await report().toMatch(/^region,total,orders\nnorth,0.30,2\neast,7,1\n$/)
    child.kill("SIGINT")
    await exited
  },
  400_000
)
