import { HttpRouter, HttpServer, HttpServerRequest, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer } from "@effect/platform-node"
import { Clock, ConfigProvider, Effect, Exit, FastCheck as fc, Fiber, Redacted, Scope, TestClock } from "effect"
import { createServer } from "node:http"
import { Dataflow, Html, Query, Recompute, Table, Tick, View } from "tidetable"
import { describe, expect } from "vitest"
import { flow, liveFlow, property, range, run } from "../support/harness.js"
import { bytesInUse } from "../support/memory.js"
import { ask, counting, frame, gridMessage, windowOf } from "../support/serving.js"

const withVariables = (variables) => Effect.withConfigProvider(ConfigProvider.fromJson(variables))
const statusOf = (...request) => Effect.map(ask(...request), ({ status }) => status)
const served = (rows = 3, options = {}) =>
  Effect.gen(function* () {
    const table = yield* counting(rows)
    const view = yield* View.make(table)
    return { table, view, ...(yield* View.serve(view, options)) }
  })
const corner = (position, column, row = null) => ({ position, row, column })
const copyMessage = (first, last) => ({ view: "numbers", selection: [corner(first, 0), corner(last, 9)] })
const indexesIn = ({ of }) => of("row").map(({ row }) => row)

/** Calls the routes as a server would, with no socket, for a peer with an address. */
const direct = (routes, path, body, remoteAddress = "127.0.0.1") => {
  const headers = { host: "localhost", "content-type": "application/json" }
  const request = new Request(`http://localhost${path}`, { method: "POST", headers, body: JSON.stringify(body) })
  return Effect.provideService(
    routes,
    HttpServerRequest.HttpServerRequest,
    HttpServerRequest.fromWeb(request).modify({ remoteAddress })
  )
}

describe("listening", () => {
  liveFlow("is on loopback and a free port, until the scope closes, with a request still waiting", function* () {
    const scope = yield* Scope.make()
    const { url } = yield* Scope.extend(served(), scope)
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/)
    expect((yield* View.serve(yield* counting(1, "other"))).url).not.toBe(url)
    const { have } = yield* frame(url, "grid", gridMessage("numbers"))
    const waiting = yield* Effect.fork(
      ask(url, "grid", { body: gridMessage("numbers", undefined, { have, wait: true }) })
    )
    yield* ask(url)
    yield* Scope.close(scope, Exit.void)
    expect((yield* Effect.flip(Fiber.join(waiting))).code).toBe("ECONNRESET")
    expect((yield* Effect.flip(ask(url))).code).toBe("ECONNREFUSED")
  })

  liveFlow("takes host and port from the code, and from the environment before that", function* () {
    const table = yield* counting(1)
    const { port } = new URL((yield* Effect.scoped(View.serve(table))).url)
    const urlOf = (options, variables = {}) =>
      Effect.scoped(Effect.tap(View.serve(table, options), ({ url }) => ask(url))).pipe(withVariables(variables))
    expect(yield* urlOf({ host: "localhost", port: +port }, { TIDETABLE_PORT: "" })).toEqual({
      url: `http://localhost:${port}/`
    })
    expect(yield* urlOf({ host: "localhost", port: 1 }, { TIDETABLE_HOST: "127.0.0.2", TIDETABLE_PORT: port })).toEqual(
      {
        url: `http://127.0.0.2:${port}/`
      }
    )
  })

  liveFlow("says what is wrong with a port, or with what it is given", function* () {
    const { table, url } = yield* served()
    const message = (effect) => Effect.map(Effect.flip(effect), (error) => `${error._tag}: ${error.message}`)
    expect(yield* message(View.serve(table, { port: +new URL(url).port }))).toMatch(/^ViewError: .*EADDRINUSE.*another/)
    expect(yield* message(View.serve(table).pipe(withVariables({ TIDETABLE_PORT: "80a" })))).toMatch(
      /TIDETABLE_PORT.*"80a"/
    )
    expect(yield* message(View.serve(table, { port: 70_000 }))).toMatch(/`port` must be/)
    expect(yield* message(View.serve([]))).toMatch(/nothing to serve/)
    expect(yield* message(View.serve([table, 5]))).toMatch(/not 5/)
    expect(yield* message(View.serve(table, { token: "" }))).toMatch(/empty/)
    expect(yield* message(View.routes(table, { allowedHosts: ["a.test"] }))).toMatch(/needs a `token`/)
  })

  liveFlow("the routes work under a path of one's own router", function* () {
    const routes = yield* View.routes(yield* counting(2))
    const app = HttpRouter.empty.pipe(
      HttpRouter.get("/", HttpServerResponse.text("mine")),
      HttpRouter.mount("/a/tables", routes),
      HttpRouter.mountApp("/b", routes)
    )
    const server = yield* NodeHttpServer.make(createServer, { host: "127.0.0.1", port: 0 })
    yield* server.serve(app)
    const url = HttpServer.formatAddress(server.address)
    expect((yield* ask(url, "/")).text).toBe("mine")
    expect((yield* ask(url, "/a/tables?view=numbers")).headers.location).toBe("./tables/?view=numbers")
    for (const page of ["/a/tables/", "/b/?view=numbers"])
      expect((yield* ask(url, page)).text).toContain("tidetable.js")
    expect(indexesIn(yield* frame(url, "/a/tables/grid", gridMessage("numbers")))).toEqual([0, 1])
  })
})

describe("access", () => {
  liveFlow("a foreign Host or Origin is refused", function* () {
    const { url } = yield* served()
    const { host, port } = new URL(url)
    const post = (headers) => statusOf(url, "grid", { body: gridMessage("numbers"), headers })
    for (const foreign of ["other.test", `127.0.0.1.other.test:${port}`, "other.test@localhost", "192.0.2.1"])
      expect([yield* post({ host: foreign }), yield* statusOf(url, "", { headers: { host: foreign } })]).toEqual([
        403, 403
      ])
    for (const origin of ["http://other.test", "null", "http://127.0.0.1:1", `http://${host}.other.test`])
      expect(yield* post({ origin })).toBe(403)
    expect(yield* post({ origin: `http://${host}` })).toBe(200)
    expect(yield* post({ host: `[::1]:${port}` })).toBe(200)
    expect(yield* post({ "content-type": "text/plain" })).toBe(415)
  })

  liveFlow("beyond loopback there is a token, which every page and message needs", function* () {
    const { url } = yield* served(3, { host: "0.0.0.0" })
    const { origin, search } = new URL(url)
    expect(search).toMatch(/^\?token=[\w-]{32}$/)
    expect(yield* Effect.forEach([url, `${origin}/`, `${url}x`], (page) => statusOf(page))).toEqual([200, 401, 401])
    for (const path of ["grid", "list", "copy", "resize"]) expect(yield* statusOf(url, path, { body: {} })).toBe(401)
    expect(yield* statusOf(url, "", { headers: { host: "192.0.2.1:80" } })).toBe(200)
    expect(yield* statusOf(url, "", { headers: { host: "other.test" } })).toBe(403)
  })

  liveFlow("a token can be given, and a proxy's name allowed", function* () {
    const { table, url } = yield* served(3, { token: Redacted.make("a b&c"), allowedHosts: ["Tables.test"] })
    const headers = (more) => ({ headers: { origin: "https://tables.test", ...more } })
    expect(yield* statusOf(url, "", headers({ host: "tables.test" }))).toBe(200)
    expect(yield* statusOf(url, "", headers({}))).toBe(200)
    expect(yield* statusOf(url, "", headers({ host: "tables.test:8080" }))).toBe(403)
    const other = yield* View.serve(table, { token: "code" }).pipe(withVariables({ TIDETABLE_TOKEN: "variable" }))
    expect(other.url).toMatch(/\?token=variable$/)
  })

  flow("mounted routes without a token refuse a peer that is not on loopback", function* () {
    const routes = yield* View.routes(yield* counting(1))
    const statusFor = (peer) =>
      Effect.map(direct(routes, "/grid", gridMessage("numbers"), peer), ({ status }) => status)
    expect(yield* Effect.forEach(["192.0.2.7", "::ffff:127.0.0.1"], statusFor)).toEqual([403, 200])
  })

  liveFlow("a request that asks for an upgrade is answered as any other", function* () {
    const { url } = yield* served()
    const headers = { connection: "upgrade", upgrade: "h2c" }
    expect(yield* statusOf(url, "grid", { body: gridMessage("numbers"), headers })).toBe(200)
  })

  liveFlow("every answer has the policy, and the page needs nothing from elsewhere", function* () {
    const { url } = yield* served()
    for (const path of ["", "tidetable.js", "?view=none"])
      expect((yield* ask(url, path)).headers["content-security-policy"]).toMatch(
        /^default-src 'none'; script-src 'self';/
      )
    expect((yield* ask(url)).text).not.toMatch(/(src|href)="(https?:)?\/\//)
    expect([yield* statusOf(url, "?view=none"), yield* statusOf(url, "nothing")]).toEqual([404, 404])
  })
})

describe("messages", () => {
  liveFlow("are checked, and limited in size and window", function* () {
    const { url, view } = yield* served()
    const refusal = (path, body) => Effect.map(ask(url, path, { body }), ({ status, text }) => `${status} ${text}`)
    const resize = (place, size) => refusal("resize", { view: "numbers", place, size })
    expect(yield* refusal("grid", "{")).toMatch(/^400/)
    expect(yield* refusal("grid", gridMessage("numbers", windowOf(-1, 1)))).toMatch(/^400 window.firstRow/)
    for (const window of [windowOf(0, 501), windowOf(0, 1, 201), windowOf(0, 500, 41)])
      expect(yield* refusal("grid", gridMessage("numbers", window))).toMatch(/^400 .*up to 500 rows/)
    expect(yield* refusal("grid", gridMessage("x".repeat(70_000)))).toMatch(/^413/)
    const endless = { body: gridMessage("x".repeat(70_000)), headers: { "transfer-encoding": "chunked" } }
    expect(yield* Effect.orElseSucceed(statusOf(url, "grid", endless), () => 413)).toBe(413)
    expect(yield* refusal("grid", gridMessage("none"))).toBe('404 There is no view "none"')
    expect(yield* resize({ column: "n" }, 1e6)).toMatch(/^400 .*pixels/)
    expect([yield* resize({ column: "none" }, 50), yield* resize({ row: 3 }, 50)].join()).toMatch(/^409.*,409/)
    expect(yield* resize({ column: "n", table: null }, 50)).toBe("204 ")
    expect((yield* View.cell(view, "n", 3)).width).toBe(50)
  })

  flow("are limited in rate, and in how many are open", function* () {
    const routes = yield* View.routes(yield* counting(1))
    const once = Effect.suspend(() => Effect.map(direct(routes, "/list", { have: [], wait: false }), (r) => r.status))
    const statuses = yield* Effect.replicateEffect(Effect.scoped(once), 600)
    expect([statuses.indexOf(429), statuses.at(-1)]).toEqual([501, 429])
    yield* TestClock.adjust("2 seconds")
    expect((yield* Effect.scoped(Effect.replicateEffect(once, 130))).indexOf(429)).toBe(128)
    expect(yield* once).toBe(200)
  })
})

describe("frames", () => {
  liveFlow("have only the window, and then only its changes", function* () {
    const { table, url, view } = yield* served(100_000)
    let calls = 0
    yield* View.set(view, {}, { transformCells: (n) => (calls++, n) })
    const next = (have, firstRow = 50_000) =>
      frame(url, "grid", gridMessage("numbers", windowOf(firstRow, 3), { have, wait: true }))
    const first = yield* next([])
    expect([indexesIn(first), calls]).toEqual([[50_000, 50_001, 50_002], 3])
    const waiting = yield* Effect.fork(next(first.have))
    yield* Effect.delay(
      Table.setMany(table, [
        ["n", 50_001, -1],
        ["n", 7, -1]
      ]),
      "150 millis"
    )
    const second = yield* Fiber.join(waiting)
    expect(second.parts.map(({ part }) => part)).toEqual(["status", "row"])
    expect(second.of("row")).toEqual([
      { part: "row", row: 50_001, cells: [{ text: "-1", kind: "number", isNumber: true }] }
    ])
    expect(indexesIn(yield* next(second.have, 50_001))).toEqual([50_003])
    expect(indexesIn(yield* next([], 1e9))).toEqual([99_997, 99_998, 99_999])
  })

  property(
    "a window and the rows' heights go by position, whatever has been deleted",
    fc.tuple(fc.array(fc.tuple(fc.nat(3000), fc.nat(400)), { maxLength: 8 }), fc.nat(3000), fc.nat(2999)),
    ([gaps, firstRow, tall]) =>
      run(function* () {
        const table = yield* counting(3000)
        const view = yield* View.make(table)
        const gone = new Set(gaps.flatMap(([from, count]) => range(count, (i) => (from < 500 ? i : from + i))))
        yield* Table.remove(table, gone)
        yield* View.set(view, { row: tall }, { height: 50 })
        const response = yield* direct(
          yield* View.routes(view),
          "/grid",
          gridMessage("numbers", windowOf(firstRow, 40))
        )
        const parts = JSON.parse(new TextDecoder().decode(response.body.body)).map(([, part]) => part)
        const left = range(3000).filter((row) => !gone.has(row))
        expect(parts.flatMap(({ row }) => row ?? [])).toEqual(left.slice(0, firstRow + 40).slice(-40))
        expect(parts.find(({ heights }) => heights).heights.others).toEqual(
          gone.has(tall) ? [] : [[left.indexOf(tall), 50]]
        )
      }),
    60
  )

  liveFlow("a selection shrinks to the rows that are left of it, and a copy has a limit", function* () {
    const { table, url } = yield* served(100_010)
    const copy = (...selection) =>
      Effect.map(ask(url, "copy", { body: { view: "numbers", selection } }), ({ text }) => text)
    const [five, nine] = [corner(5, 0, 5), corner(9, 0, 9)]
    yield* Table.remove(table, [0, 5, 6, 9])
    expect([yield* copy(five, nine), yield* copy(nine, five), yield* copy(five, corner(7, 0, 7))]).toEqual([
      "7\n8",
      "7\n8",
      "7"
    ])
    expect([yield* copy(five, { ...five }), yield* copy(five, corner(6, 0, 6))]).toEqual(
      range(2, () => "Those rows have gone")
    )
    expect(yield* copy(corner(0, 0), corner(1e9, 0))).toBe("Up to 100,000 cells can be copied at once")
  })

  liveFlow(
    "a copy has what is shown, with nothing for an empty cell, and no guard on a formatted number",
    function* () {
      const { table, url, view } = yield* served(0)
      const values = [
        -3,
        null,
        Html.element("b", {}, "=a<b"),
        'say "hi"\tnow',
        "-3 apples",
        new Date("2024-03-01"),
        "secret"
      ]
      yield* Table.setMany(
        table,
        values.flatMap((value, row) => [
          ["n", row, value],
          ["m", row, row]
        ])
      )
      yield* View.set(view, { column: "n", row: 0 }, { transform: (n) => n.toFixed(2) })
      yield* View.set(view, { column: "n", row: 6 }, { transform: () => Html.element("i", {}, "***") })
      const body = { view: "numbers", selection: [corner(0, 0), corner(99, 0, 6)] }
      expect((yield* ask(url, "copy", { body })).text).toBe(
        `-3.00\n\n'=a<b\n"say ""hi""\tnow"\n'-3 apples\n2024-03-01\n***`
      )
    }
  )

  liveFlow("long text is cut short, and markup beyond the limit left out", function* () {
    const { table, url } = yield* served(0)
    const large = Html.unsafeFromString("x".repeat(3e6))
    yield* Table.append(table, [{ a: "y".repeat(1e6), b: large, c: large, d: new Date("2024-03-01T10:20:00Z") }])
    const [{ cells }] = (yield* frame(url, "grid", gridMessage("numbers"))).of("row")
    expect([cells[0].text.length, cells[1].text.length, cells[2].text, cells[3].text]).toEqual([
      1001,
      3e6,
      "Too large to show",
      "2024-03-01 10:20:00"
    ])
    expect(yield* statusOf(url, "copy", { body: copyMessage(0, 0) })).toBe(413)
  })

  flow("drawing gets a tenth of the time, however often it is asked for", function* () {
    let [now, calls] = [0, 0]
    const clock = Object.assign(Clock.make(), {
      unsafeCurrentTimeNanos: () => BigInt(now * 1e6),
      sleep: (duration) =>
        Number(duration.value.millis) >= 10_000 ? Effect.never : Effect.sync(() => (now += duration.value.millis))
    })
    const view = yield* View.make(yield* counting(1), { transformCells: (n) => (calls++, (now += 50), n) })
    const routes = yield* Effect.withClock(View.routes(view), clock)
    const once = Effect.scoped(Effect.suspend(() => direct(routes, "/grid", gridMessage("numbers"))))
    yield* Effect.withClock(Effect.replicateEffect(once, 100), clock)
    expect([calls, now]).toEqual([100, 48_600])
  })

  liveFlow("browsers that stop asking leave nothing behind, and writers never hear of any", function* () {
    const { table, url } = yield* served(1000)
    const visit = (n) =>
      Effect.zipRight(
        frame(url, "grid", gridMessage("numbers", windowOf(n, 500))),
        Table.setMany(
          table,
          range(1000, (row) => ["n", row, `${n} ${row}`])
        )
      )
    yield* Effect.forEach(range(20), visit)
    const before = bytesInUse()
    yield* Effect.forEach(range(150), visit)
    expect(bytesInUse() - before).toBeLessThan(3e6)
    expect(
      (yield* Dataflow.describe).tables.flatMap(({ listeners, subscribers }) => [...listeners, ...subscribers])
    ).toEqual([])
  })

  liveFlow("the list has counts, the state of recomputation, and the dataflow", function* () {
    const table = yield* counting(4)
    const some = yield* Table.derive(
      Query.where(Query.from(table), ({ n }) => n > 0),
      { name: "some" }
    )
    const compute = () => Effect.fail("No rates")
    const rates = yield* Recompute.table({ name: "rates", from: { some }, when: Tick.fixedRate("1 hour"), compute })
    yield* Effect.ignore(rates.runNow)
    const { url } = yield* View.serve([
      table,
      yield* View.make(table),
      rates,
      yield* View.make(undefined, { name: "later" })
    ])
    const { of } = yield* frame(url, "list", { have: [], wait: false })
    expect(of("status")).toMatchObject([
      { id: "numbers", rows: 4, commits: 1, recomputation: null },
      { id: "numbers 2" },
      { id: "rates", recomputation: { state: "failed", error: "No rates", nextRun: expect.any(Number) } },
      { id: "later", table: null }
    ])
    expect(of("graph")[0].vertices).toMatchObject([
      { name: "numbers", inputs: [], view: "numbers" },
      { name: "some", kind: "derived", rows: 3, inputs: [0], view: null },
      { name: "rates", kind: "recomputed", inputs: [1] }
    ])
  })
})
