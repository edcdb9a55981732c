/** A server of the views' own. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as Response from "@effect/platform/HttpServerResponse"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomBytes } from "node:crypto"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { hostname } from "node:os"
import { messageOf, show } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import { MOST_OPEN_REQUESTS } from "../limits.js"
import { type AccessOptions, isLoopback, tokenText } from "./access.js"
import { routes } from "./routes.js"

export interface ListenOptions {
  /** The address to listen on: 127.0.0.1 unless set. */
  readonly host?: string | undefined
  /** A free one unless set. */
  readonly port?: number | undefined
}

/** A connection on which nothing has moved for this many milliseconds is dropped. */
const IDLE = 60_000

/** An empty variable counts as none. */
const variable = (name: string): Effect.Effect<string | undefined> =>
  Effect.match(Config.string(name), { onFailure: () => undefined, onSuccess: (text) => text.trim() || undefined })

const portOf = (text: string | undefined, given = 0): Effect.Effect<number, ViewError> => {
  const port = text ?? String(given)
  if (/^\d+$/.test(port) && Number(port) <= 65_535) return Effect.succeed(Number(port))
  const source = text === undefined ? "`port`" : "TIDETABLE_PORT"
  return new ViewError({ reason: `${source} must be a whole number from 0 to 65535, not ${show(text ?? given)}` })
}

const urlOf = (host: string, port: number, token: string | undefined): string => {
  const name = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host.includes(":") ? `[${host}]` : host
  return `http://${name}:${port}/${token === undefined ? "" : `?${new URLSearchParams({ token })}`}`
}

export const serve = (
  served: unknown,
  options: AccessOptions & ListenOptions
): Effect.Effect<{ readonly url: string }, ViewError, Scope.Scope> =>
  Effect.gen(function* () {
    const host = ((yield* variable("TIDETABLE_HOST")) ?? (options.host || "127.0.0.1")).replace(/^\[|\]$/g, "")
    const port = yield* portOf(yield* variable("TIDETABLE_PORT"), options.port)
    const allowedHosts = [...(options.allowedHosts ?? []), ...(isLoopback(host) ? [] : [host, hostname()])]
    const token =
      (yield* variable("TIDETABLE_TOKEN")) ??
      tokenText(options.token) ??
      (allowedHosts.length === 0 ? undefined : randomBytes(24).toString("base64url"))
    const router = yield* routes(served, { allowedHosts, token })

    const node = createServer().setTimeout(IDLE)
    node.maxConnections = 4 * MOST_OPEN_REQUESTS
    const server = yield* Effect.mapError(
      NodeHttpServer.make(() => node, { host, port }),
      ({ cause }) =>
        new ViewError({ cause, reason: `Cannot serve views: ${messageOf(cause)}. Choose another \`host\` or \`port\`` })
    )
    yield* server.serve(Effect.catchAll(router, () => Effect.succeed(Response.text("Not found", { status: 404 }))))
    // The platform would take over a socket that asks for an upgrade, and an error on that would end the process.
    node.removeAllListeners("upgrade")
    // Closing would wait for every browser to hang up.
    yield* Effect.addFinalizer(() => Effect.sync(() => node.close().closeAllConnections()))
    return { url: urlOf(host, (node.address() as AddressInfo).port, token) }
  }).pipe(Effect.withTracerEnabled(false))
