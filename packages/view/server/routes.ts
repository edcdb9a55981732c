/** The routes. Every path in them is relative, so they can be mounted anywhere. */
import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Response from "@effect/platform/HttpServerResponse"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { messageOf, show } from "../../core/kernel.js"
import { ViewError } from "../errors.js"
import type { Exploration } from "../exploration.js"
import { attempt } from "../internal/reading.js"
import { settingAt, unset } from "../internal/settings.js"
import { set } from "../internal/views.js"
import { MOST_RESIZED } from "../limits.js"
import type { AccessOptions, LoginOptions } from "./access.js"
import { script, styles } from "./bundle.js"
import { copyOf } from "./copy.js"
import { type Exhibit, exhibitsOf } from "./exhibits.js"
import { Downloads } from "./explore/download.js"
import { type Display, Explorer } from "./explore/explorer.js"
import { sampleOf } from "./explore/sample.js"
import { nextFrame, type Subject } from "./frames.js"
import { gridParts, problemParts } from "./grid.js"
import { answer, guardOf } from "./guard.js"
import { listOf } from "./list.js"
import { AskColumn, AskGrid, AskList, Copy, Download, read, Refusal, Resize } from "./messages.js"
import { Pace } from "./pace.js"
import { pageOf } from "./page.js"

const SWEEP_EVERY = "10 seconds"

type Handler = Effect.Effect<Response.HttpServerResponse, Refusal | ViewError, HttpServerRequest>

class Site {
  private readonly all: ReadonlyArray<Exhibit>

  constructor(
    private readonly exhibits: ReadonlyMap<string, Exhibit>,
    private readonly pace: Pace,
    private readonly explorer: Explorer,
    private readonly downloads: Downloads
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
    // A browser for which there is no room is told so in its page, and goes on asking.
    const subject = yield* Effect.match(this.explorer.open(exhibit, message.exploration), {
      onFailure: ({ reason }): Subject => ({ stamp: () => "", parts: () => problemParts(exhibit, reason) }),
      onSuccess: (lens): Subject => ({
        advance: lens.advance,
        stamp: () => lens.stamp,
        parts: () => gridParts(lens, message)
      })
    })
    return answer("application/json", yield* nextFrame(subject, message, this.pace))
  }).pipe(Effect.scoped)

  readonly column: Handler = Effect.gen(this, function* () {
    const { column, view } = yield* read(AskColumn)
    const exhibit = yield* this.find(view)
    const sample = yield* this.pace.spend(attempt(() => sampleOf(exhibit.present(), column)))
    return answer("application/json", JSON.stringify(sample))
  })

  readonly copy: Handler = Effect.gen(this, function* () {
    const { exploration, selection, view } = yield* read(Copy)
    const display = yield* this.displayOf(yield* this.find(view), exploration, "advance")
    return answer("text/plain", yield* Effect.flatten(this.pace.spend(attempt(() => copyOf(display, selection)))))
  })

  readonly download: Handler = Effect.gen(this, function* () {
    const { exploration, format, view } = yield* read(Download)
    const exhibit = yield* this.find(view)
    const display = yield* this.displayOf(exhibit, exploration, "catchUp")
    return answer("text/plain", yield* this.downloads.ticketFor({ title: exhibit.title, format, display }))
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

  private displayOf(
    exhibit: Exhibit,
    exploration: Exploration,
    work: "advance" | "catchUp"
  ): Effect.Effect<Display, Refusal | ViewError> {
    const notReady = new Refusal({ status: 409, reason: "The rows are still being sorted or filtered" })
    return this.explorer.open(exhibit, exploration).pipe(
      Effect.tap((lens) => lens[work]),
      Effect.flatMap((lens) => this.pace.spend(attempt(() => lens.display()))),
      Effect.flatMap((display) => (display === undefined ? notReady : Effect.succeed(display))),
      Effect.scoped
    )
  }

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
    const clock = yield* Effect.clock
    const pace = new Pace(clock)
    const guarded = yield* Effect.mapError(
      guardOf({ plural: "Views", module: "View" }, options, pace),
      (reason) => new ViewError({ reason })
    )
    const explorer = new Explorer(clock)
    const downloads = new Downloads(clock, explorer.turnstiles.loading)
    const site = new Site(yield* exhibitsOf(served), pace, explorer, downloads)
    yield* Effect.sync(() => [explorer, downloads].forEach((keeper) => keeper.dropIdle())).pipe(
      Effect.delay(SWEEP_EVERY),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )
    return HttpRouter.empty.pipe(
      HttpRouter.get("/", guarded(site.page)),
      HttpRouter.get("/tidetable.js", guarded(Effect.succeed(answer("text/javascript", script)), true)),
      HttpRouter.get("/tidetable.css", guarded(Effect.succeed(answer("text/css", styles)), true)),
      HttpRouter.post("/list", guarded(site.list)),
      HttpRouter.post("/grid", guarded(site.grid)),
      HttpRouter.post("/copy", guarded(site.copy)),
      HttpRouter.post("/column", guarded(site.column)),
      HttpRouter.post("/download", guarded(site.download)),
      // Its ticket stands in for the token.
      HttpRouter.get("/file", guarded(downloads.file, true)),
      HttpRouter.post("/resize", guarded(site.resize))
    )
  })
