import { HttpServerRequest } from "@effect/platform"
import { Effect, Logger } from "effect"
import { View } from "tidetable"
import { describe, expect } from "vitest"
import { flow } from "../support/harness.js"
import { counting } from "../support/serving.js"

/** Routes that are called with no socket. `get` gives the status and the text of the page; a `null` peer is unknown. */
const mounted = (options) =>
  Effect.gen(function* () {
    const routes = yield* View.routes(yield* counting(1, `numbers ${JSON.stringify(options)}`), options)
    const warnings = []
    const logger = Logger.make(({ message }) => warnings.push(String(message)))
    const get = (headers = {}, peer = "127.0.0.1", path = "/?token=secret") => {
      const request = new Request(`http://localhost${path}`, { headers: { host: "localhost", ...headers } })
      return routes.pipe(
        Effect.provideService(
          HttpServerRequest.HttpServerRequest,
          HttpServerRequest.fromWeb(request).modify({ remoteAddress: peer ?? undefined })
        ),
        Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
        Effect.map(({ body, status }) => (status === 200 ? 200 : `${status} ${new TextDecoder().decode(body.body)}`))
      )
    }
    return { get, warnings }
  })
const refused = (reason) => expect.stringMatching(new RegExp(`^40[13] .*${reason}`))

describe("without a token", () => {
  flow("a caller whose address is unknown is refused, and told what to set", function* () {
    const { get } = yield* mounted({})
    expect([yield* get({}, null), yield* get()]).toEqual([refused("unknown.*`token`.*`behindLogin"), 200])
    expect(yield* (yield* mounted({ token: "secret" })).get({}, null)).toBe(200)
  })

  flow("routes behind a login serve any caller, and still check Host and Origin", function* () {
    const { get, warnings } = yield* mounted({ behindLogin: true, allowedHosts: ["tables.test"] })
    expect([
      yield* get({}, null),
      yield* get({ host: "tables.test", "x-forwarded-for": "192.0.2.7" }, "192.0.2.1"),
      yield* get({ host: "other.test" }),
      yield* get({ origin: "https://other.test" }),
      warnings
    ]).toEqual([200, 200, refused("allowedHosts"), refused("other origins"), []])
    const both = yield* mounted({ behindLogin: true, token: "another" })
    expect(yield* both.get()).toEqual(refused("token is missing or wrong"))
  })

  for (const header of ["forwarded", "via", "x-forwarded-for", "x-real-ip"])
    flow(`a local proxy that sends ${header} is served, with one warning`, function* () {
      const [open, guarded] = [yield* mounted({}), yield* mounted({ token: "secret" })]
      expect([yield* open.get(), [...open.warnings]]).toEqual([200, []])
      for (const { get } of [open, open, guarded]) expect(yield* get({ [header]: "192.0.2.7" })).toBe(200)
      expect([open.warnings, guarded.warnings]).toEqual([[expect.stringMatching(/proxy.*`token`/)], []])
    })
})

describe("a proxy on another port", () => {
  const options = { token: "secret", allowedHosts: ["tables.test"] }
  const sameOrigin = { "sec-fetch-site": "same-origin" }

  for (const headers of [
    { host: "tables.test", origin: "https://tables.test:8443" },
    { host: "192.0.2.1", origin: "http://192.0.2.1:8080" },
    { host: "[::1]", origin: "http://[::1]:8080" },
    { host: "tables.test:443", origin: "https://tables.test" },
    { host: "tables.test:443", origin: "https://tables.test:8443", ...sameOrigin }
  ])
    flow(`may send ${headers.host} for a page of ${headers.origin}`, function* () {
      const { get } = yield* mounted(options)
      expect([yield* get(headers), yield* get(headers, "127.0.0.1", "/tidetable.js")]).toEqual([200, 200])
    })

  flow("needs the browser's word if there is no token", function* () {
    const { get } = yield* mounted({})
    const origin = "http://localhost:8080"
    expect([yield* get({ origin, ...sameOrigin }), yield* get({ origin })]).toEqual([200, refused("other origins")])
  })

  flow("does not let in a page that is known to be from another port or name", function* () {
    const { get } = yield* mounted(options)
    for (const headers of [
      { host: "tables.test", origin: "https://tables.test:8443", "sec-fetch-site": "same-site" },
      { host: "tables.test:8443", origin: "https://tables.test:9000" },
      { host: "tables.test", origin: "https://other.test:8443", ...sameOrigin }
    ])
      expect(yield* get(headers)).toEqual(refused("other origins"))
  })
})
