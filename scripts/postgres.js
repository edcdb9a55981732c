// A PostgreSQL server on loopback, from the binaries that are installed here, in a folder that goes when it stops.
import { execFileSync } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { delimiter, join } from "node:path"

const debian = "/usr/lib/postgresql"
const bin = [
  ...(process.env.PATH ?? "").split(delimiter),
  ...(fs.existsSync(debian) ? fs.readdirSync(debian) : []).map((version) => join(debian, version, "bin"))
].findLast((folder) => fs.existsSync(join(folder, "initdb")))

export const hasPostgres = bin !== undefined

/** The server refuses to run as root. */
const tool = (name, ...args) => {
  const asPostgres = process.getuid?.() === 0 ? ["runuser", "-u", "postgres", "--"] : []
  const [command, ...rest] = [...asPostgres, join(bin, name), ...args]
  execFileSync(command, rest, { cwd: "/", stdio: "pipe" })
}

export const freePort = async () => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address()
  await once(server.close(), "close")
  return port
}

/** `settings` are such as `-c wal_level=logical`. */
export const startPostgres = async (settings = "") => {
  const [folder, port] = [fs.mkdtempSync(join(tmpdir(), "tidetable-pg-")), await freePort()]
  const [data, options] = [join(folder, "data"), `-p ${port} -h 127.0.0.1 -k ${folder} ${settings}`]
  const control = (...args) => tool("pg_ctl", "-D", data, "-l", join(folder, "log"), "-o", options, "-w", ...args)
  let databases = 0
  fs.chmodSync(folder, 0o777)
  tool("initdb", "-D", data, "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync")
  control("start")
  return {
    /** Gives its URL. */
    newDatabase: () => {
      tool("createdb", "-h", "127.0.0.1", "-p", String(port), "-U", "test", `db${++databases}`)
      return `postgres://test@127.0.0.1:${port}/db${databases}`
    },
    /** As after a crash: it has to recover from its log. */
    restart: (mode = "immediate") => control("restart", "-m", mode),
    stop: () => {
      control("stop", "-m", "immediate")
      fs.rmSync(folder, { recursive: true, force: true })
    }
  }
}
