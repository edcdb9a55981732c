/**
 * All that a browser is shown, as a file. A message with the token fixes one version and gets a ticket, and the browser
 * then fetches the file by that ticket. So it streams to disk, and the token stays out of the list of downloads.
 */
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Response from "@effect/platform/HttpServerResponse"
import * as Chunk from "effect/Chunk"
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { randomBytes } from "node:crypto"
import { IncomingMessage } from "node:http"
import { encodeCsv, encodeParquet } from "../../../io/kernel.js"
import { MOST_DOWNLOADS } from "../../limits.js"
import { Refusal } from "../messages.js"
import type { Display } from "./explorer.js"
import { Shelf } from "./shelf.js"
import { takeSlice, type Turnstile } from "./slices.js"
import { Formatted, readerOf, type Seen } from "./values.js"

const SLICE_CELLS = 2048
/** A column of a row group is encoded in one go, so the groups are smaller than usual. */
const GROUP_ROWS = 8192
const LONGEST_NAME = 60

const TYPES = { csv: "text/csv; charset=utf-8", parquet: "application/vnd.apache.parquet" }

interface Order {
  readonly title: string
  readonly format: keyof typeof TYPES
  readonly display: Display
}

/** Half of a surrogate pair has no bytes in UTF-8. */
const fieldOf = (seen: Seen): unknown => {
  const value = seen instanceof Formatted ? seen.text : seen
  return typeof value === "string" ? value.toWellFormed() : value
}

const rowsOf = ({ columns, rows, shown }: Display, turnstile: Turnstile): Stream.Stream<ReadonlyArray<unknown>> => {
  const readers = columns.map((column) => readerOf(shown, column))
  const sliceFrom = (position: number): readonly [Chunk.Chunk<ReadonlyArray<unknown>>, Option.Option<number>] => {
    const indexes = rows.rowsFrom(position, Math.ceil(SLICE_CELLS / Math.max(1, columns.length)))
    const slice: Array<ReadonlyArray<unknown>> = []
    takeSlice(indexes.length, () => {
      const row = indexes[slice.length]!
      slice.push(readers.map((read) => fieldOf(read(row))))
      return true
    })
    const next = position + slice.length
    return [Chunk.unsafeFromArray(slice), next < rows.size ? Option.some(next) : Option.none()]
  }
  return Stream.paginateChunkEffect(0, (position) => turnstile.pass(() => sliceFrom(position)))
}

const bytesOf = ({ display, format }: Order, turnstile: Turnstile): Stream.Stream<Uint8Array, unknown> => {
  const { zone } = display
  const columns = display.columns.map((name) => name.toWellFormed())
  const rows = rowsOf(display, turnstile)
  if (format === "csv") return encodeCsv(rows, { columns, ...(zone.name !== null && { timeZone: zone.name }) })
  const records = Stream.map(rows, (cells) => Object.fromEntries(cells.map((cell, i) => [columns[i]!, cell])))
  const options = { columns, rowGroupRows: GROUP_ROWS, fallsBackOnText: true, onWarning: () => Effect.void }
  // The rows are read twice, the first time for the columns' types.
  return encodeParquet(records, options, undefined, records)
}

/** The name has only letters, digits and hyphens before its extension. */
const dispositionOf = ({ format, title }: Order): string => {
  const words = title.replace(/\.(csv|parquet)$/i, "").match(/[\p{L}\p{M}\p{N}_]+/gu) ?? ["table"]
  const name = `${[...words.join("-")].slice(0, LONGEST_NAME).join("")}.${format}`
  return `attachment; filename="${name.replace(/[^\w.-]/g, "_")}"; filename*=UTF-8''${encodeURIComponent(name)}`
}

export class Downloads {
  private readonly tickets: Shelf<{ order: Order | undefined }>

  constructor(
    clock: Clock.Clock,
    private readonly turnstile: Turnstile
  ) {
    this.tickets = new Shelf(clock, {
      most: MOST_DOWNLOADS,
      idleMillis: 30_000,
      refusal: `The server sends up to ${MOST_DOWNLOADS} downloads at once. Try again when one has ended`
    })
  }

  ticketFor(order: Order): Effect.Effect<string, Refusal> {
    const ticket = randomBytes(24).toString("base64url")
    return Effect.as(Effect.scoped(this.tickets.use(ticket, () => ({ order }))), ticket)
  }

  /** A ticket serves once. */
  readonly file: Effect.Effect<Response.HttpServerResponse, Refusal, HttpServerRequest | Scope.Scope> = Effect.gen(
    this,
    function* () {
      const { source, url } = yield* HttpServerRequest
      const ticket = new URLSearchParams(url.split("?")[1]).get("ticket") ?? ""
      const held = this.tickets.get(ticket)
      const order = held?.order
      if (held === undefined || order === undefined)
        return yield* new Refusal({ status: 404, reason: "This download has expired. Start it again from the page" })
      held.order = undefined
      yield* this.tickets.use(ticket, () => held)
      yield* Effect.addFinalizer(() => Effect.sync(() => this.tickets.drop(ticket)))
      // The platform would end the answer in good order, and half a file would pass for a whole one.
      const breakOff = Effect.sync(() => source instanceof IncomingMessage && source.socket.destroy())
      return Response.stream(
        Stream.tapErrorCause(bytesOf(order, this.turnstile), () => breakOff),
        { contentType: TYPES[order.format], headers: { "content-disposition": dispositionOf(order) } }
      )
    }
  )

  dropIdle(): void {
    this.tickets.dropIdle()
  }
}
