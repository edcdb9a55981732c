import { Effect } from "effect"
import { request } from "node:http"
import { Table } from "tidetable"
import { range } from "./harness.js"

/** A request with whatever headers, which `fetch` would not send. With a `body` it is a POST of JSON. */
export const ask = (url, path = "", { body = undefined, headers = {}, ...options } = {}) =>
  Effect.async((resume, signal) => {
    const sent = request(path === "" ? url : new URL(path, url), {
      method: body === undefined ? "GET" : "POST",
      headers: { "content-type": "application/json", ...headers },
      agent: false,
      signal,
      ...options
    })
    sent.on("error", (error) => resume(Effect.fail(error)))
    sent.on("response", async (response) => {
      const text = Buffer.concat(await response.toArray().catch(() => [])).toString()
      resume(Effect.succeed({ status: response.statusCode, headers: response.headers, text }))
    })
    sent.end(typeof body === "object" ? JSON.stringify(body) : body)
  })

export const windowOf = (firstRow, rows, columns = 10) => ({ firstRow, rows, firstColumn: 0, columns })

export const gridMessage = (view, window = windowOf(0, 10), more = {}) => ({
  view,
  window,
  have: [],
  wait: false,
  ...more
})

/** The parts that a request is sent, and the digests of all. */
export const frame = (url, path, body) =>
  Effect.map(ask(url, path, { body }), ({ text }) => {
    const entries = JSON.parse(text)
    const parts = entries.flatMap(([, part]) => part ?? [])
    return { have: entries.map(([digest]) => digest), parts, of: (name) => parts.filter(({ part }) => part === name) }
  })

/** A sheet whose column `n` has each row's index. */
export const counting = (rows, name = "numbers") =>
  Effect.tap(Table.make({ name }), (table) =>
    Table.append(
      table,
      range(rows, (n) => ({ n }))
    )
  )
