import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { messageOf, show, showNames } from "../core/kernel.js"
import { Table } from "../stream/index.js"
import { tableImpl } from "../stream/kernel.js"
import {
  type AccessOptions,
  answer,
  guardOf,
  listen,
  type ListenOptions,
  type LoginOptions,
  Pace,
  Refusal
} from "../view/kernel.js"
import { RemoteError } from "./errors.js"
import { type Ask, NO_SUCH_TABLE } from "./protocol.js"
import { awaitNews, Publication } from "./publication.js"

/** The tables to serve, by the names that followers ask for. */
export type Served = Readonly<Record<string, Table.ReadonlyTable<unknown, unknown>>>

export interface RoutesOptions extends AccessOptions, LoginOptions {}

export interface ServeOptions extends AccessOptions, ListenOptions {}

/** Followers get at most this share of the process's time. */
const SHARE = 0.5
const SWEEP_EVERY = "1 minute"

const setup = ({ reason }: { readonly reason: string }): RemoteError => new RemoteError({ kind: "Setup", reason })

const askIn = (query: URLSearchParams): Effect.Effect<Ask, Refusal> => {
  const [from, to, after] = ["from", "to", "after"].map((name) => query.get(name) ?? undefined)
  return after === undefined || /^\d{1,15}$/.test(after)
    ? Effect.succeed({ from, to, after: after === undefined ? undefined : Number(after) })
    : new Refusal({ status: 400, reason: `\`after\` is a row's index, unlike ${show(after)}` })
}

/**
 * The route that followers ask, to mount under any path of your own router. Without `token` or `behindLogin`, it answers only a
 * caller whose address is known to be loopback. It never answers a page of another origin.
 */
export const routes = (
  tables: Served,
  options: RoutesOptions = {}
): Effect.Effect<HttpRouter.HttpRouter, RemoteError, Scope.Scope> =>
  Effect.gen(function* () {
    const entries = Object.entries(tables)
    if (entries.length === 0 || !entries.every(([, table]) => Table.isTable(table)))
      return yield* setup({ reason: "Give the tables by name, as in { revenue }" })
    const all = new Map(entries.map(([name, table]) => [name, new Publication(tableImpl(table))]))
    const pace = new Pace(yield* Effect.clock, SHARE)
    const guarded = yield* Effect.mapError(guardOf({ plural: "Tables", module: "Remote" }, options, pace), (reason) =>
      setup({ reason })
    )
    const sweep = Effect.sync(() => all.forEach(({ cursors }) => cursors.sweep()))
    yield* Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.delay(sweep, SWEEP_EVERY))))
    const closing = yield* Effect.acquireRelease(Effect.makeLatch(), (latch) => latch.open)

    const reply = (publication: Publication, ask: Ask): Effect.Effect<string, Refusal> => {
      const page = Effect.try({
        try: () => publication.page(ask),
        catch: (error) => new Refusal({ status: 409, reason: `A row cannot be sent: ${messageOf(error)}` })
      })
      const news = Effect.race(awaitNews([[publication, ask]]), closing.await)
      return Effect.zipRight(Effect.interruptible(news), pace.spend(page))
    }
    const changes = Effect.flatMap(HttpServerRequest, ({ url }) => {
      const query = new URLSearchParams(url.split("?")[1])
      const name = query.get("table") ?? ""
      const publication = all.get(name)
      if (publication === undefined)
        return new Refusal({
          status: 404,
          reason: `${NO_SUCH_TABLE}. It has ${showNames([...all.keys()])}`
        })
      return Effect.flatMap(askIn(query), (ask) => reply(publication, ask))
    })
    return HttpRouter.get(
      HttpRouter.empty,
      "/changes",
      guarded(Effect.map(changes, (text) => answer("application/json", text)))
    )
  })

/**
 * Serves tables until the scope closes, on 127.0.0.1 and a free port unless set. Beyond loopback there is always a token, if need
 * be a random one, and `url` has it.
 */
export const serve = (
  tables: Served,
  options: ServeOptions = {}
): Effect.Effect<{ readonly url: string }, RemoteError, Scope.Scope> =>
  listen("tables", options, (access) => routes(tables, access), setup)
