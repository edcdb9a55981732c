import { HttpServerRequest } from "@effect/platform"
import { Effect } from "effect"
import { View } from "tidetable"
import { unexplored } from "../../packages/view/exploration.js"
import { gridMessage, windowOf } from "./serving.js"

export const exploration = (own = {}) => ({ ...unexplored, ...own })

export const by = (column, direction = "asc") => ({ column, direction })

export const where = (column, test, ...values) => ({ column, test, values })

/** Serves a view with no socket. `look` asks as a browser does, until the server has nothing left to work on. */
export const explorer = (served, view) =>
  Effect.map(View.routes(served), (routes) => {
    const post = (path, body) =>
      Effect.suspend(() => {
        const headers = { host: "localhost", "content-type": "application/json" }
        const init = { method: "POST", headers, body: JSON.stringify({ view, ...body }) }
        const request = HttpServerRequest.fromWeb(new Request(`http://localhost/${path}`, init))
        return Effect.provideService(
          routes,
          HttpServerRequest.HttpServerRequest,
          request.modify({ remoteAddress: "::1" })
        )
      }).pipe(
        Effect.map(({ body, status }) => ({ status, text: new TextDecoder().decode(body.body) })),
        Effect.scoped
      )
    const glance = (own, more = {}) =>
      Effect.map(
        post("grid", gridMessage(view, windowOf(0, 500), { exploration: exploration(own), ...more })),
        ({ text }) => {
          const parts = JSON.parse(text).map(([, part]) => part)
          const rows = parts.filter(({ part }) => part === "row")
          return {
            ...Object.fromEntries(parts.map((part) => [part.part, part])),
            indexes: rows.map(({ row }) => row),
            texts: rows.map(({ cells }) => cells.map(({ text }) => text))
          }
        }
      )
    const look = (own, more = {}) => Effect.repeat(glance(own, more), { until: ({ page }) => page.progress === null })
    /** The texts of the first column. */
    const firsts = (own) => Effect.map(look(own), ({ texts }) => texts.map(([first]) => first))
    return { post, glance, look, firsts }
  })
