/** The routes. Every path in them is relative, so they can be mounted anywhere. */
import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Response from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { messageOf, show } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import { attempt } from "../internal/reading.js"
import { settingAt, unset } from "../internal/settings.js"
import { set } from "../internal/views.js"
import { MOST_RESIZED } from "../limits.js"
import type { AccessOptions, LoginOptions } from "./access.js"
import { script, styles } from "./bundle.js"
import { copyOf } from "./copy.js"
import { type Exhibit, exhibitsOf } from "./exhibits.js"
import { nextFrame } from "./frames.js"
import { gridParts } from "./grid.js"
import { answer, guardOf } from "./guard.js"
import { listOf } from "./list.js"
import { AskGrid, AskList, Copy, read, Refusal, Resize } from "./messages.js"
import { Pace } from "./pace.js"
import { pageOf } from "./page.js"

type Handler = Effect.Effect<Response.HttpServerResponse, Refusal | ViewError, HttpServerRequest>

class Site {
  private readonly all: ReadonlyArray<Exhibit>

  constructor(
    private readonly exhibits: ReadonlyMap<string, Exhibit>,
    private readonly pace: Pace
  ) {
    this.all = [...exhibits.values()]
  }

  readonly page: Handler = Effect.gen(this, function* () {
    const [path = "", query] = (yield* HttpServerRequest).originalUrl.split("?")
    if (!path.endsWith("/")) return Response.redirect(`./${path.split("/").at(-1)}/${query ? `?${query}` : ""}`)
    if (new URLSearchParams(query).get("page") === "pipeline") return answer("text/html", pageOf(undefined))
    const id = new URLSearchParams(query).get("view") ?? (this.all.length === 1 ? this.all[0]!.id : undefined)
    return answer("text/html", pageOf(id === undefined ? id : (yield* this.find(id)).id))
  })

  readonly list: Handler = Effect.gen(this, function* () {
    return answer("application/json", yield* nextFrame(listOf(this.all), yield* read(AskList), this.pace))
  })

  readonly grid: Handler = Effect.gen(this, function* () {
    const message = yield* read(AskGrid)
    const exhibit = yield* this.find(message.view)
    const subject = { stamp: () => exhibit.stamp, parts: () => gridParts(exhibit, message, this.all.length > 1) }
    return answer("application/json", yield* nextFrame(subject, message, this.pace))
  })

  readonly copy: Handler = Effect.gen(this, function* () {
    const { selection, view } = yield* read(Copy)
    const exhibit = yield* this.find(view)
    return answer(
      "text/plain",
      yield* Effect.flatten(this.pace.spend(attempt(() => copyOf(exhibit.present(), selection))))
    )
  })

  readonly resize: Handler = Effect.gen(this, function* () {
    const { place, size, view: id } = yield* read(Resize)
    const exhibit = yield* this.find(id)
    const shown = yield* this.pace.spend(attempt(() => exhibit.present()))
    const settings = exhibit.view.settingsTable.published
    const refuse = (reason: string): Refusal => new Refusal({ status: 409, reason })
    if (!("column" in place ? shown.columns.includes(place.column) : shown.has(place.row)))
      return yield* refuse("That column or row is no longer there")
    if (settings.size >= MOST_RESIZED && settingAt(settings, place) === unset)
      return yield* refuse(`The view has settings for ${MOST_RESIZED} places, so a browser can add no more`)
    yield* Effect.mapError(set(exhibit.view, place, { ["column" in place ? "width" : "height"]: size }), (error) =>
      refuse(error._tag === "VetoError" ? messageOf(error.cause) : error.message)
    )
    return Response.empty()
  })

  private find(id: string): Effect.Effect<Exhibit, Refusal> {
    const exhibit = this.exhibits.get(id)
    return exhibit ? Effect.succeed(exhibit) : new Refusal({ status: 404, reason: `There is no view ${show(id)}` })
  }
}

export const routes = (
  served: unknown,
  options: AccessOptions & LoginOptions
): Effect.Effect<HttpRouter.HttpRouter, ViewError, Scope.Scope> =>
  Effect.gen(function* () {
    const pace = new Pace(yield* Effect.clock)
    const guarded = yield* Effect.mapError(
      guardOf({ plural: "Views", module: "View" }, options, pace),
      (reason) => new ViewError({ reason })
    )
    const site = new Site(yield* exhibitsOf(served), pace)
    return HttpRouter.empty.pipe(
      HttpRouter.get("/", guarded(site.page)),
      HttpRouter.get("/tidetable.js", guarded(Effect.succeed(answer("text/javascript", script)), true)),
      HttpRouter.get("/tidetable.css", guarded(Effect.succeed(answer("text/css", styles)), true)),
      HttpRouter.post("/list", guarded(site.list)),
      HttpRouter.post("/grid", guarded(site.grid)),
      HttpRouter.post("/copy", guarded(site.copy)),
      HttpRouter.post("/resize", guarded(site.resize))
    )
  })
