import { spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { join } from "node:path"
import { gunzipSync, gzipSync } from "node:zlib"
import { Effect } from "effect"
import { describe, expect, it } from "vitest"
import { range, temporaryFolder } from "../support/harness.js"
import { openParquetFolder } from "../support/parquet.js"
import { programOf } from "../support/programs.js"

const { exported } = await openParquetFolder()

const command = [programOf("cli")]

/** A folder with some files, and the command, run in it. */
const among = (files) => {
  const folder = temporaryFolder()
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(join(folder, name, ".."), { recursive: true })
    fs.writeFileSync(join(folder, name), content)
  }
  const run = (line, input) =>
    spawnSync(process.execPath, [...command, ...line.split(" ")], { cwd: folder, input, encoding: "utf8" })
  return { run, read: (name) => fs.readFileSync(join(folder, name)) }
}

describe("the command, on all three formats", { timeout: 120_000 }, () => {
  it("goes from each to the next and back with nothing changed, and tells them by content", () => {
    const csv = "id,price,at,note\n9007199254740993,1.5,2024-03-25T10:00:00.000Z,é\n2,,2024-03-26T00:00:00.000Z,\n"
    const { read, run } = among({ "wrong.jsonl": csv })
    expect(run("convert wrong.jsonl -o a.parquet.gz")).toMatchObject({ status: 0, stderr: "" })
    expect(gunzipSync(read("a.parquet.gz")).subarray(0, 4).toString()).toBe("PAR1")
    run("convert - --to ndjson -o b.csv.gz", read("a.parquet.gz"))
    expect(gunzipSync(read("b.csv.gz")).toString()).toMatch(/^\{"id":/)
    expect(run("convert b.csv.gz --to csv").stdout).toBe(csv)
    const lines = run("inspect wrong.jsonl a.parquet.gz b.csv.gz --json")
      .stdout.trim()
      .split("\n")
      .map((line) => JSON.parse(line))
    expect(lines.map(({ format, rowCount }) => [format, rowCount])).toEqual([
      ["csv", 2],
      ["parquet", 2],
      ["ndjson", 2]
    ])
    expect(new Set(lines.map(({ schema }) => schema)).size).toBe(1)
  })

  it("joins files, folders and globs, with all their columns", () => {
    const { read, run } = among({
      "z.csv": "n;s\n1;a\n",
      "in/a.log": '{"n":2,"tags":["x"]}\n',
      "in/b.log.gz": gzipSync("s,n\nc,3\n")
    })
    const { stderr } = run("convert z.csv in -o all.tsv")
    expect(read("all.tsv").toString()).toBe('n\ts\ttags\n1\ta\t\n2\t\t"[""x""]"\n3\tc\t\n')
    expect(stderr).toMatch(/warning: z.csv has no "tags"/)
    expect(run("inspect in/*.log*").stdout).toMatch(
      /File +in.a.log\nFormat +NDJSON[^]*\n\nFile +in.b.log.gz\nFormat +CSV/
    )
    expect(run("inspect *.nothing")).toMatchObject({ status: 1, stderr: "error: No file matches *.nothing\n" })
  })

  it("chooses Parquet's types by all the rows, and keeps nested values", () => {
    const lines = range(70_000, (n) => `{"n":${n === 69_999 ? 0.5 : n},"tags":[${n}]}\n`)
    const { read, run } = among({ "many.jsonl": lines.join("") })
    expect(run("convert many.jsonl -o many.parquet").stderr).toBe("")
    run("convert many.parquet -o many.csv")
    expect(read("many.csv").toString()).toMatch(/^n,tags\n0,\[0\]\n[^]*\n0.5,\[69999\]\n$/)
  })

  it("keeps bytes and nested values as text, in files and in a view", async () => {
    const path = await Effect.runPromise(
      exported(
        "SELECT from_hex('f8ff') AS b, map { 1: 'x' } AS m, { b: from_hex('00'), d: 1.50, n: 'NaN'::DOUBLE } AS s"
      )
    )
    const { run } = among({})
    const s = { b: "AA==", d: "1.50", n: "NaN" }
    expect(JSON.parse(run(`convert ${path} --to ndjson`).stdout)).toEqual({ b: "+P8=", m: [[1, "x"]], s })
    expect(run(`convert ${path} --to csv`).stdout).toBe(
      `b,m,s\n+P8=,"[[1,""x""]]","${JSON.stringify(s).replaceAll('"', '""')}"\n`
    )
    const view = spawn(process.execPath, [...command, "view", path])
    const [first] = await Promise.race([once(view.stdout, "data"), once(view.stderr, "data")])
    view.kill()
    expect(String(first)).toMatch(/^http:/)
  })

  it("writes a column that no type of Parquet's suits as text", () => {
    const { run } = among({ "a.jsonl": '{"a":1,"o":{},"n":1}\n{"a":"x"}\n{"a":[1]}\n' })
    expect(run("convert a.jsonl -o a.parquet").stderr).toMatch(/^warning: Column "a".* text\nwarning: Column "o".*\n$/)
    expect(run("convert a.parquet --to csv").stdout).toBe('a,o,n\n"1",{},1\nx,,\n[1],,\n')
  })

  it("advises flags, and nothing that only a program can do", () => {
    const { run } = among({ "a.jsonl": '{"at":"2024-01-01T00:00:00.000001Z","n":0.30000000000000005}\n' })
    const { stderr } = run("convert a.jsonl --to csv")
    expect(stderr).toMatch(/--text keeps them\n.*set --text\n.*were rounded\n$/)
    expect(run("convert a.jsonl --from csv --to csv").stderr).toMatch(/Read it with --from ndjson/)
    expect(run("inspect -", "PAR1, and then it was cut").stderr).toMatch(/^error: In standard input: .*damaged/)
  })

  it("says what is wrong with a call, or with a file", () => {
    const { run } = among({
      "a.json": '[\n  { "n": 1 }\n]\n',
      "b.jsonl": '{"n":1}\n',
      "c.gz": gzipSync("n\n1\n").subarray(0, 14)
    })
    expect(run("convert b.jsonl")).toMatchObject({
      status: 2,
      stdout: "",
      stderr: expect.stringMatching(/^error: Say what to write/)
    })
    expect(run("convert a.json --to csv")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/a.json.*JSON array/)
    })
    expect(run("inspect c.gz")).toMatchObject({ status: 1, stderr: expect.stringMatching(/c.gz.*cut short/) })
    expect(run("convert b.jsonl --to csv --delimiter ;").stderr).toMatch(/--delimiter means nothing to NDJSON/)
    expect(run("inspect b.jsonl --from parquet")).toMatchObject({ status: 1, stderr: expect.stringMatching(/Parquet/) })
  })
})
