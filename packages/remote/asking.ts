/** One request for a page. Its errors have neither the token nor the URL's credentials. */
import * as HttpClient from "@effect/platform/HttpClient"
import type { HttpClientResponse } from "@effect/platform/HttpClientResponse"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { messageOf } from "../core/kernel.js"
import { withoutSecrets } from "../stream/kernel.js"
import { RemoteError } from "./errors.js"
import { type Ask, MOST_PAGE_BYTES, NO_SUCH_TABLE, type Page, pageOf, WAIT_MILLIS } from "./protocol.js"

export type Asker = (ask: Ask) => Effect.Effect<Page, RemoteError>

const TIMEOUT_MILLIS = WAIT_MILLIS + 100_000

const kindOf = (status: number): RemoteError["kind"] => {
  if (status === 401 || status === 403) return "Denied"
  if (status === 404) return "Missing"
  if (status === 409) return "Schema"
  return status === 408 || status === 429 || status >= 500 ? "Unavailable" : "Protocol"
}

/** A 401 is worded for someone at a browser, and a router's own 404 says nothing of tables. */
const meaningOf = (status: number, text: string): string => {
  if (status === 401) return "The token is missing or wrong. Set `token` to the server's"
  if (status === 404 && !text.startsWith(NO_SUCH_TABLE))
    return "No tables are served there. Give the URL of `Remote.serve` or `Remote.routes`, without the table's name"
  return text.slice(0, 300)
}

/** Node says only "fetch failed", and has the reason in that error's cause. */
const whyAway = (error: unknown): string => {
  const { cause = error } = error as Error
  const inner = (cause as Error | null)?.cause
  return (inner instanceof Error && inner.message) || messageOf(cause)
}

/** In a browser it may be relative to the page. */
const parsed = (url: string): URL | undefined => {
  try {
    const whole = new URL(url, (globalThis as { location?: { href: string } }).location?.href)
    return /^https?:$/.test(whole.protocol) ? whole : undefined
  } catch {
    return undefined
  }
}

export const askerOf = (
  url: string,
  table: string,
  given: string | Redacted.Redacted | undefined
): Effect.Effect<Asker, RemoteError, HttpClient.HttpClient> =>
  Effect.gen(function* () {
    const fault = (kind: RemoteError["kind"], reason: string): RemoteError =>
      new RemoteError({ kind, table, reason: withoutSecrets(reason) })
    const base = parsed(url)
    if (base === undefined) return yield* fault("Setup", "The URL must start with http:// or https://")
    const token = (Redacted.isRedacted(given) ? Redacted.value(given) : given) ?? base.searchParams.get("token")
    const headers = token === null ? {} : { "x-tidetable-token": String(new URLSearchParams({ token })) }
    const address = `${base.origin}${base.pathname.replace(/\/?$/, "/")}changes`
    // A span would record the token's header.
    const client = HttpClient.withTracerDisabledWhen(yield* HttpClient.HttpClient, () => true)

    const read = ({ status, stream }: HttpClientResponse): Effect.Effect<Page, unknown> => {
      const decoder = new TextDecoder()
      let [text, bytes] = ["", 0]
      const add = (chunk: Uint8Array): Effect.Effect<void, RemoteError> => {
        bytes += chunk.length
        text += decoder.decode(chunk, { stream: true })
        return bytes > MOST_PAGE_BYTES ? fault("Protocol", "An answer has more than 64 MB") : Effect.void
      }
      return Effect.flatMap(Stream.runForEach(stream, add), () =>
        status === 200
          ? Effect.mapError(pageOf(text, bytes), (why) =>
              fault("Protocol", `${address} is no server of tables, or one of another version: ${why}`)
            )
          : fault(kindOf(status), `${address} answered ${status}: ${meaningOf(status, text)}`)
      )
    }
    return (ask) =>
      client.get(address, { headers, urlParams: { table, ...ask } }).pipe(
        Effect.flatMap(read),
        Effect.timeout(TIMEOUT_MILLIS),
        Effect.mapError((error) => {
          if (error instanceof RemoteError) return error
          return fault("Unavailable", `${address} is out of reach: ${whyAway(error)}`)
        })
      )
  })
