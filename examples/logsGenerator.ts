// Writes the logs of two web servers for examples/logs.ts: npx tsx examples/logsGenerator.ts [MINUTES]
// It goes through so many minutes of their time, ten to the second, and rotates and compresses the files as logrotate does.
import { appendFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs"
import { setTimeout } from "node:timers/promises"
import { gzipSync } from "node:zlib"

const minutes = Number(process.argv[2] ?? 600)
const SERVERS = ["logs/east.log", "logs/west.log"]
const PATHS = ["/", "/search", "/cart", "/checkout"]
const CLOCK = "logs/.minute"

/** Keeps `x.log.1` as it is, and the older files compressed. */
const rotate = (log: string): void => {
  let last = 1
  while (existsSync(`${log}.${last + 1}.gz`)) last++
  for (let n = last; n > 1; n--) renameSync(`${log}.${n}.gz`, `${log}.${n + 1}.gz`)
  if (existsSync(`${log}.1`)) {
    renameSync(`${log}.1`, `${log}.2`)
    writeFileSync(`${log}.2.gz`, gzipSync(readFileSync(`${log}.2`)))
    rmSync(`${log}.2`)
  }
  renameSync(log, `${log}.1`)
  writeFileSync(log, "")
}

/** One a second. For ten minutes of each hour, the checkout fails. */
const lineAt = (second: number, server: number): string => {
  const path = PATHS[(second * second + server * second + (second >> 3)) % PATHS.length]
  const fails = second % 97 === 0 || (path === "/checkout" && second % 3600 >= 3000)
  return `${JSON.stringify({ at: new Date(Date.UTC(2024, 0) + second * 1000 + server), path, status: fails ? 503 : 200 })}\n`
}

mkdirSync("logs", { recursive: true })
for (const log of SERVERS) appendFileSync(log, "")
const first = existsSync(CLOCK) ? Number(readFileSync(CLOCK, "utf8")) : 0
for (let minute = first; minute < first + minutes; minute++) {
  SERVERS.forEach((log, server) => {
    appendFileSync(log, Array.from({ length: 60 }, (_, second) => lineAt(minute * 60 + second, server)).join(""))
    if ((minute + 7 * server) % 20 === 19) rotate(log)
  })
  writeFileSync(CLOCK, String(minute + 1))
  await setTimeout(100)
}
