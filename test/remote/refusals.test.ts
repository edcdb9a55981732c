import { FetchHttpClient } from "@effect/platform"
import { Effect, ExecutionStrategy, Exit, Option, Redacted, Schema, Scope } from "effect"
import { once } from "node:events"
import { createServer, get } from "node:http"
import { Dataflow, Table } from "tidetable"
import { Remote } from "tidetable/remote"
import { expect, onTestFinished } from "vitest"
import { eventually, liveFlow, rowsOf } from "../support/harness.js"

const Item = Schema.Struct({ id: Schema.Int, n: Schema.Number })
const follow = (url, options, name = "t") =>
  Effect.provide(Remote.table(url, name, { schema: Item, ...options }), FetchHttpClient.layer)
const refusal = (kind, reason) => ({ _tag: "RemoteError", kind, reason: expect.stringMatching(reason) })

const served = (options) =>
  Effect.gen(function* () {
    const t = yield* Table.make({ schema: Item, key: "id" })
    yield* Table.upsert(
      t,
      [1, 2].map((id) => ({ id, n: 7 }))
    )
    return { t, ...(yield* Remote.serve({ t }, options)) }
  })

liveFlow("a caller without the token gets nothing, not even the tables' names", function* () {
  const { url } = yield* served({ token: "s3cret & more" })
  const { origin } = new URL(url)
  for (const token of [undefined, "hunter2"]) {
    const error = yield* Effect.flip(follow(origin, { token }, "other"))
    expect(error).toMatchObject(refusal("Denied", /token is missing or wrong. Set `token`/))
    expect(JSON.stringify(error)).not.toContain("hunter2")
  }
  expect(yield* rowsOf(yield* follow(url))).toHaveLength(2)
  expect(yield* rowsOf(yield* follow(origin, { token: Redacted.make("s3cret & more") }))).toHaveLength(2)
})

liveFlow("a page of another origin, another host's name and a malformed request are refused", function* () {
  const { url } = yield* served()
  const statusOf = (query, headers) =>
    Effect.promise(
      async () => (await once(get(`${url}changes?table=t${query}`, { headers }), "response"))[0].resume().statusCode
    )
  expect(yield* statusOf("", { origin: "https://elsewhere.example" })).toBe(403)
  expect(yield* statusOf("", { host: "elsewhere.example" })).toBe(403)
  expect(yield* statusOf("&to=x&after=-1")).toBe(400)
  expect(yield* statusOf("&from=..&to=x&after=1")).toBe(200)
})

liveFlow("a table that does not suit is refused in words, and leaves nothing behind", function* () {
  const { url } = yield* served()
  for (const [options, name, kind, reason] of [
    [{}, "other", "Missing", /no such table. It has "t"/],
    [{ schema: Schema.Struct({ total: Schema.Int }) }, "t", "Schema", /no column "total". It has "id"/],
    [{ schema: Schema.Struct({ n: Schema.String }) }, "t", "Schema", /column "n"/],
    [{ key: "n" }, "t", "Schema", /same `key`/],
    [{ time: "n" }, "t", "Schema", /Leave `time` out/]
  ])
    expect(yield* Effect.flip(follow(url, options, name))).toMatchObject(refusal(kind, reason))
  expect(yield* Effect.flip(follow(`${url}t`))).toMatchObject(refusal("Missing", /without the table's name/))
  expect(yield* Effect.flip(follow("localhost:80"))).toMatchObject(refusal("Setup", /http:/))
  expect((yield* Dataflow.describe).tables).toHaveLength(1)
})

liveFlow("a follower says why its server is out of reach", function* () {
  const scope = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
  const { url } = yield* Scope.extend(served(), scope)
  const mirror = yield* follow(url)
  yield* Scope.close(scope, Exit.void)
  const isRefused = ({ lastError }) => Option.exists(lastError, ({ reason }) => reason.includes("ECONNREFUSED"))
  yield* eventually(Effect.map(mirror.status.get, isRefused))
  expect((yield* mirror.status.get).state).toBe("reconnecting")
})

liveFlow("a later row that does not fit ends the following, and none of its commit shows", function* () {
  const { t, url } = yield* served()
  const mirror = yield* follow(url, { schema: Schema.Struct({ id: Schema.Int, n: Schema.Int }) })
  yield* Table.upsert(t, [
    { id: 1, n: 8 },
    { id: 2, n: 0.5 }
  ])
  yield* eventually(Effect.map(mirror.status.get, ({ state }) => state === "failed"))
  expect(Option.getOrThrow((yield* mirror.status.get).lastError)).toMatchObject(refusal("Schema", /0\.5/))
  expect((yield* rowsOf(mirror)).map(({ n }) => n)).toEqual([7, 7])
})

liveFlow("an answer that is too large, too deep or no page is refused", function* () {
  let body
  const server = createServer((_, response) => response.end(body)).listen(0, "127.0.0.1")
  onTestFinished(() => void server.close().closeAllConnections())
  yield* Effect.promise(() => once(server, "listening"))
  for (const [text, reason] of [
    [Buffer.alloc(65 * 2 ** 20, " "), /more than 64 MB/],
    [`${"[".repeat(5000)}${"]".repeat(5000)}`, /nested more than/],
    ["<!doctype html>", /no server of tables/],
    ['{"protocol":2}', /another version/]
  ]) {
    body = text
    expect(yield* Effect.flip(follow(`http://127.0.0.1:${server.address().port}`))).toMatchObject(
      refusal("Protocol", reason)
    )
  }
})

liveFlow("a server refuses options that would let anyone in", function* () {
  const t = yield* Table.make()
  expect(yield* Effect.flip(Remote.routes({ t }, { allowedHosts: ["example.org"] }))).toMatchObject(
    refusal("Setup", /needs a `token`/)
  )
  expect(yield* Effect.flip(Remote.serve(t))).toMatchObject(refusal("Setup", /by name/))
})
