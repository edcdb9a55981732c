import { BigDecimal, Effect, Option, Schema } from "effect"
import { spawnSync } from "node:child_process"
import * as fs from "node:fs"
import { createServer } from "node:net"
import { dirname, join, resolve } from "node:path"
import { Parquet, Table } from "tidetable"
import { describe, expect, onTestFinished } from "vitest"
import { liveFlow, rowsIn, temporaryFolder } from "../support/harness.js"
import { fill, items, openItems, tablesOf } from "../support/operating.js"
import { freePort } from "../support/postgres.js"
import { startNode } from "../support/processes.js"
import { programOf } from "../support/programs.js"
import { life, newFile, query } from "../support/stores.js"

const node = (args, options = {}) =>
  spawnSync(process.execPath, args, { encoding: "utf8", timeout: 40_000, ...options })
const store = (...args) => node([programOf("cli"), "store", ...args])

describe("tidetable store", () => {
  liveFlow(
    "lists as text and as JSON, with no control character of a name's, and verify sets the exit code",
    function* () {
      const [place, name] = [newFile(), "a\u001b[2J\u009b\n\u202eb"]
      yield* life(
        place,
        function* () {
          yield* Table.upsert(yield* openItems(true, name), items(1200, 1))
        },
        { name }
      )
      const [text, json] = [store("list", place).stdout, store("list", place, "--json").stdout]
      expect(text).toMatch(
        /^Store "a\\u001b.*: format 2, no writer\n +Table +Kind +Rows +Stored\n.*positions.*\n.* table +1,200 +19\.\d kB\n$/
      )
      expect(JSON.parse(json).stores).toMatchObject([{ name, tables: [{}, { name, kind: "table", rows: 1200 }] }])
      yield* query(place, "UPDATE tidetable_log SET kind = 2 WHERE seq = 2")
      const { status, stderr, stdout } = store("verify", place)
      expect([status, stdout]).toEqual([1, expect.stringMatching(/^Store "a.*: Table "a.*damaged.*\n$/)])
      expect(text + stdout + stderr).not.toMatch(/(?!\n)[\p{Cc}\p{Cf}]/u)
      expect(json).not.toMatch(/(?!\n)\p{Cc}/u)
    }
  )

  liveFlow("exports exact values in each format, but not over the store", function* () {
    const place = newFile()
    const schema = Schema.Struct({
      big: Schema.BigIntFromSelf,
      price: Schema.BigDecimal,
      note: Schema.OptionFromSelf(Schema.String),
      time: Schema.String
    })
    const row = { big: 2n ** 62n + 1n, price: BigDecimal.make(150n, 2), note: Option.none(), time: "12:00:00" }
    yield* life(place, function* () {
      yield* Table.append(yield* Table.make({ name: "t", schema, durable: true }), [row])
    })
    expect(store("export", place, "t", "--to", "csv").stdout).toMatch(
      /^big,price,note,time\n4611686018427387905,1.50,,"?12:00:00"?\n$/
    )
    expect(store("export", place, "t", "--to", "ndjson").stdout).toBe(
      '{"big":"4611686018427387905","price":"1.50","note":null,"time":"12:00:00"}\n'
    )
    const file = join(dirname(place), "t.parquet")
    expect(store("export", place, "t", "-o", file)).toMatchObject({ status: 0, stderr: "" })
    expect(rowsIn(yield* Parquet.load(file))).toEqual([{ ...row, note: null }])
    expect(store("export", place, "t", "--to", "csv", "-o", place).status).toBe(2)
  })

  liveFlow("drops only when it is told yes", function* () {
    const place = yield* fill(newFile())
    const terminal = ["--import", "data:text/javascript,process.stdin.isTTY=true", programOf("cli"), "store"]
    const answering = (input) => node([...terminal, "drop", place, "items"], { input })
    expect(store("drop", place, "items")).toMatchObject({ status: 2, stderr: expect.stringMatching(/add --yes/) })
    expect(store("drop", place, "--store", "", "--yes").status).toBe(2)
    expect(answering("\n")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^Drop table items .*Nothing was dropped/)
    })
    expect(yield* tablesOf(place)).toHaveLength(6)
    expect(answering("y\n").status).toBe(0)
    expect(store("drop", place, "totals", "closed", "--yes").status).toBe(0)
    expect((yield* tablesOf(place)).map(([name]) => name)).toEqual(["", "hits", "hits.late"])
  })

  liveFlow("finds the project's driver from outside the project, or says what to install", function* () {
    const [cache, place] = [temporaryFolder(), yield* fill(newFile())]
    const program = join(cache, "dist/cli/main.mjs")
    fs.cpSync(programOf("cli"), program)
    fs.copyFileSync("package.json", join(cache, "package.json"))
    const from = (cwd) => node([program, "store", "compact", place], { cwd, env: {} })
    expect(from(cache)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/npm install .*@effect\/sql-sqlite-node@0.53\n$/)
    })
    expect(from(resolve("test"))).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Compacted/), stderr: "" })
  })

  liveFlow("sends a password from the URL or the environment, and prints none", function* () {
    const port = yield* Effect.promise(freePort)
    const received = []
    // It asks for a password in clear text, and hangs up.
    const server = createServer((socket) =>
      socket.once("data", () => {
        socket.write(Buffer.from([0x52, 0, 0, 0, 8, 0, 0, 0, 3]))
        socket.once("data", (message) => {
          received.push(message.subarray(5, -1).toString())
          socket.end()
        })
      })
    ).listen(port, "127.0.0.1")
    onTestFinished(() => void server.close())
    const outputOf = (...args) => {
      const started = startNode(
        ".",
        "--import",
        "data:text/javascript,process.env.PGPASSWORD='sesame2'",
        programOf("cli"),
        "store",
        ...args
      )
      return Effect.map(
        Effect.promise(() => started.exited),
        () => started.output
      )
    }
    const url = (user) => `postgres://${user}@127.0.0.1:${port}/db`
    const outputs = [
      yield* outputOf("list", url("me:sesame1")),
      yield* outputOf("list", url("me")),
      yield* outputOf("list", url("me:1/sesame")),
      yield* outputOf("list", "file", url("me:sesame"))
    ]
    expect(received).toEqual(["sesame1", "sesame2"])
    expect(outputs).toEqual(
      [/Could not connect/, /Could not connect/, /Percent-encode/, /me:\*\*\*@/].map((text) =>
        expect.stringMatching(text)
      )
    )
    expect(outputs.join()).not.toContain("sesame")
  })
})
