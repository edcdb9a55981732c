// Runs Node with some arguments and a DATABASE_URL. Unless that is set already, it starts a server for as long as Node runs.
import { spawn } from "node:child_process"
import { once } from "node:events"
import { hasPostgres, startPostgres } from "./postgres.js"

const args = process.argv.slice(2)
const needsServer = !process.env.DATABASE_URL && !args.includes("--local")
if (needsServer && !hasPostgres) {
  console.error("This needs PostgreSQL. Install it, or set DATABASE_URL, or add `-- --local` to run in one process.")
  process.exit(1)
}
const server = needsServer ? await startPostgres() : undefined
const env = { ...process.env, ...(server && { DATABASE_URL: server.newDatabase() }) }
const child = spawn(process.execPath, args, { env, stdio: "inherit" })
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal))
const [code] = await once(child, "close")
server?.stop()
process.exitCode = code ?? 1
