import { execFileSync } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll } from "vitest"

const root = "/usr/lib/postgresql"
const bin = (fs.existsSync(root) ? fs.readdirSync(root) : [])
  .map((version) => join(root, version, "bin"))
  .findLast((folder) => fs.existsSync(join(folder, "initdb")))

export const skipPostgres = bin === undefined && !process.env.CI

if (skipPostgres) console.warn("Skipping the tests that need PostgreSQL: install Debian's package postgresql")

/** The server refuses to run as root. */
const tool = (name, ...args) => {
  const [command, ...rest] = [
    ...(process.getuid() === 0 ? ["runuser", "-u", "postgres", "--"] : []),
    join(bin, name),
    ...args
  ]
  execFileSync(command, rest, { cwd: "/", stdio: "pipe" })
}

export const freePort = async () => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address()
  await once(server.close(), "close")
  return port
}

/** A server on loopback, for the tests of one `describe`. `settings` are such as `-c wal_level=logical`. */
export const postgresServer = (settings = "") => {
  let [folder, port, databases] = ["", 0, 0]
  const control = (...args) =>
    tool(
      "pg_ctl",
      "-D",
      join(folder, "data"),
      "-l",
      join(folder, "log"),
      "-o",
      `-p ${port} -h 127.0.0.1 -k ${folder} ${settings}`,
      "-w",
      ...args
    )
  beforeAll(async () => {
    ;[folder, port] = [fs.mkdtempSync(join(tmpdir(), "tidetable-pg-")), await freePort()]
    fs.chmodSync(folder, 0o777)
    tool("initdb", "-D", join(folder, "data"), "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync")
    control("start")
  }, 60_000)
  afterAll(() => {
    control("stop", "-m", "immediate")
    fs.rmSync(folder, { recursive: true, force: true })
  })
  return {
    newDatabase: () => {
      tool("createdb", "-h", "127.0.0.1", "-p", String(port), "-U", "test", `db${++databases}`)
      return `postgres://test@127.0.0.1:${port}/db${databases}`
    },
    /** As after a crash: it has to recover from its log. */
    restart: (mode = "immediate") => control("restart", "-m", mode)
  }
}
