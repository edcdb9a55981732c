/** Who gets through to a runner's socket. */
import { Effect, Option, Redacted } from "effect"
import { execFileSync } from "node:child_process"
import * as fs from "node:fs"
import * as net from "node:net"
import { join } from "node:path"
import * as tls from "node:tls"
import { Query } from "tidetable"
import { describe, expect } from "vitest"
import { GREETING } from "../../packages/cluster/network/trust.js"
import { clicks } from "../support/clicks.js"
import { liveFlow, range, rowsOf, temporaryFolder } from "../support/harness.js"
import { freePort, postgresServer, skipPostgres } from "../support/postgres.js"
import { site } from "../support/runners.js"

/** A new authority, and a certificate that it has signed for 127.0.0.1. */
const newTls = () => {
  const cwd = temporaryFolder()
  const openssl = (line) => execFileSync("openssl", line.split(" "), { cwd, stdio: "pipe" })
  const request = "req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
  fs.writeFileSync(join(cwd, "names"), "subjectAltName=IP:127.0.0.1")
  openssl(`${request} -x509 -subj /CN=authority -keyout ca.key -out ca`)
  openssl(`${request} -subj /CN=runner -keyout key -out request`)
  openssl("x509 -req -in request -CA ca -CAkey ca.key -set_serial 1 -extfile names -out cert")
  return Object.fromEntries(["ca", "cert", "key"].map((name) => [name, fs.readFileSync(join(cwd, name), "utf8")]))
}

/** Sends some bytes, and gives all that comes back until the other side hangs up. */
const answerTo = (socket, bytes) =>
  Effect.async((resume) => {
    let text = ""
    socket.on("data", (data) => void (text += data)).on("error", () => {})
    socket.on("close", () => resume(Effect.succeed(text))).write(bytes)
  })

const framed = (body, length = body.length) => {
  const header = Buffer.alloc(4)
  header.writeUInt32BE(length)
  return Buffer.concat([Buffer.from(GREETING), header, body])
}

const outputs = ({ accounts }) => ({ accounts: Query.from(accounts) })
const definition = clicks({ partitions: 1, outputs })
const ann = { user: "ann", plan: "free" }

describe.skipIf(skipPostgres)("a runner", () => {
  const server = postgresServer()

  liveFlow("with `tls` serves those that its authority has signed, and nobody else", function* () {
    const { connect, runner } = yield* site(server)
    const [own, other, port] = [newTls(), newTls(), yield* Effect.promise(freePort)]
    yield* runner(definition, { port, tls: { ...own, key: Redacted.make(own.key) } })
    const cluster = yield* connect(definition, { tls: own })
    yield* cluster.write("accounts", { upsert: [ann] })

    const strangers = [undefined, other, { ...other, ca: own.ca }, { ...own, ca: other.ca }]
    const errors = yield* Effect.forEach(strangers, (given) => Effect.flip(connect(definition, { tls: given })), {
      concurrency: "unbounded"
    })
    for (const error of errors)
      expect(error).toMatchObject({ kind: "Denied", reason: expect.stringContaining("`tls`") })
    for (const shown of [{}, { cert: other.cert, key: other.key }])
      expect(yield* answerTo(tls.connect({ host: "127.0.0.1", port, ca: own.ca, ...shown }), GREETING)).toBe("")
    expect(yield* cluster.lookup("accounts", "ann")).toEqual(Option.some(ann))
  })

  liveFlow(
    "without `tls` denies a caller that has it, drops a peer that sends garbage or too much, and goes on",
    function* () {
      const { connect, runner } = yield* site(server)
      const port = yield* Effect.promise(freePort)
      yield* runner(definition, { port })
      const cluster = yield* connect(definition)
      expect((yield* Effect.flip(connect(definition, { tls: newTls() }))).kind).toBe("Denied")
      const nestedArrays = Buffer.alloc(1e6, 0x91)
      for (const bytes of [
        "GET / HTTP/1.1\r\n\r\n",
        framed(Buffer.from("garbage")),
        framed(nestedArrays),
        framed(Buffer.alloc(0), 5e6)
      ])
        expect(GREETING).toContain(yield* answerTo(net.connect({ host: "127.0.0.1", port }), bytes))

      // Batches and pages that are as large as they may be, in characters of three bytes.
      const upsert = range(5, (i) => ({ user: `${i}`, plan: "語".repeat(333_000) }))
      yield* cluster.write("accounts", { upsert })
      expect(yield* rowsOf(yield* cluster.output("accounts"))).toEqual(upsert)
    }
  )

  liveFlow(
    "is refused before it listens or stores anything, beyond loopback without `tls` or with a bad one",
    function* () {
      const { connect, query, runner } = yield* site(server)
      const own = newTls()
      // Nothing can listen on this port, so a runner that tried would fail in another way.
      const port = 70_000
      for (const [options, text] of [
        [{ listenOn: "0.0.0.0" }, "Give it `tls`"],
        [{ host: "runner.invalid", listenOn: "127.0.0.1" }, "Give it `tls`"],
        [{ tls: { ...own, ca: "" } }, "needs `ca`"],
        [{ tls: { ...own, key: "key.pem" } }, "in PEM"],
        [{ lease: "1 second" }, "at least 4 seconds"],
        [{}, "cannot listen"]
      ]) {
        const error = yield* Effect.flip(runner(definition, { ...options, port }))
        expect(error).toMatchObject({ kind: "Setup", reason: expect.stringContaining(text) })
      }
      expect((yield* Effect.flip(connect(definition, { tls: { ...own, cert: "cert.pem" } }))).kind).toBe("Setup")
      expect(yield* query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")).toEqual([])
    }
  )
})
