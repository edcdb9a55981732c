/** What stands before every route: who may ask, how often, and the headers of each answer. */
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Response from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Access, type AccessOptions, type LoginOptions, type Subject, tokenText } from "./access.js"
import { Refusal } from "./messages.js"
import type { Pace } from "./pace.js"
import { HEADERS } from "./page.js"

export const answer = (type: string, body: string, status = 200): Response.HttpServerResponse =>
  Response.text(body, { status, contentType: `${type}; charset=utf-8` })

/** Any error but a `Refusal` is answered with 409. What `isOpen` needs no token. */
export type Guard = (
  handler: Effect.Effect<Response.HttpServerResponse, { readonly reason: string }, HttpServerRequest | Scope.Scope>,
  isOpen?: boolean
) => Effect.Effect<Response.HttpServerResponse, never, HttpServerRequest | Scope.Scope>

/** It fails with what is wrong with the options. Once its scope has closed, it refuses everyone. */
export const guardOf = (
  subject: Subject,
  options: AccessOptions & LoginOptions,
  pace: Pace
): Effect.Effect<Guard, string, Scope.Scope> =>
  Effect.gen(function* () {
    if (tokenText(options.token) === "") return yield* Effect.fail("The `token` is empty")
    if (options.token === undefined && options.behindLogin !== true && options.allowedHosts?.length)
      return yield* Effect.fail("`allowedHosts` lets others in, so it needs a `token`, or `behindLogin`")
    const access = new Access(subject, options)
    let isClosed = false
    yield* Effect.addFinalizer(() => Effect.sync(() => (isClosed = true)))
    const closed = new Refusal({ status: 503, reason: `These ${subject.plural.toLowerCase()} have closed` })

    return (handler, isOpen = false) =>
      HttpServerRequest.pipe(
        Effect.flatMap((request) => access.refusalOf(request, isOpen) ?? access.warnOfProxy(request)),
        Effect.flatMap(() => (isClosed ? closed : Effect.zipRight(pace.admit, handler))),
        Effect.catchAll((error) =>
          Effect.succeed(answer("text/plain", error.reason, error instanceof Refusal ? error.status : 409))
        ),
        // A server that is closing waits for its connections, which a client would keep busy.
        Effect.map((response) =>
          Response.setHeaders(response, isClosed ? { ...HEADERS, connection: "close" } : HEADERS)
        )
      )
  })
