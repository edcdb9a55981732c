/**
 * What a follower asks, and what it is told. The changes between two commits come in pages, in the order of their row indexes.
 * Cells are in the store's codec.
 */
import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import { type Fields, issueText, messageOf } from "../core/kernel.js"
import { fromJson, MOST_NESTING } from "../stream/kernel.js"

/** A page ends with the row that takes it past so many characters. */
export const PAGE_TEXT = 1_000_000
export const MOST_PAGE_BYTES = 64 * 2 ** 20

/** How long a request waits for a commit, before it is told that there has been none. */
export const WAIT_MILLIS = 20_000

/** How the 404 for an unknown table begins, unlike that for an unknown path. */
export const NO_SUCH_TABLE = "The server has no such table"

/** The codec takes two levels of arrays for one of objects, and a page has a few of its own. */
const MOST_DEPTH = 2 * MOST_NESTING + 10

export interface Ask {
  /** The cursor of the commit that the follower has. */
  readonly from?: string | undefined
  /** For a further page: the cursor that the earlier ones lead to, and the last row that they had. */
  readonly to?: string | undefined
  readonly after?: number | undefined
}

const Envelope = Schema.Struct({
  protocol: Schema.Literal(1),
  /** Whether all its rows are events; and if so, their column of time. */
  isEvents: Schema.Boolean,
  time: Schema.NullOr(Schema.String),
  columns: Schema.Array(Schema.String),
  cursor: Schema.String,
  /** Whether it starts the changes, so that any pages before it are void. */
  isFirst: Schema.Boolean,
  /** Whether they are all the rows, and not those that have changed since `from`. */
  isWhole: Schema.Boolean,
  /** What to ask for next, unless it is the last page. */
  after: Schema.NullOr(Schema.NonNegativeInt),
  /** How many rows the table has at the cursor; or of events, how many there have been since `from`. */
  size: Schema.NonNegativeInt,
  /** In milliseconds, as text, since it may be infinite. */
  watermark: Schema.String,
  /** Only with ranks: for each column of time, its watermark, and up to when rows may be missing. */
  marks: Schema.optional(Schema.Array(Schema.Tuple(Schema.String, Schema.String, Schema.String)))
})

export type Envelope = typeof Envelope.Type

export interface Page extends Envelope {
  /** One that has been removed has no fields. */
  readonly rows: ReadonlyArray<readonly [index: number, row: Fields | undefined, rank: unknown]>
  readonly bytes: number
}

/** Each row is JSON already: a list of its index and, unless it has been removed, a list of its cells, and perhaps its rank. */
export const pageText = (envelope: Envelope, rows: ReadonlyArray<string>): string =>
  `${JSON.stringify(envelope).slice(0, -1)},"rows":[${rows.join(",")}]}`

const isDeeper = (json: unknown, depth: number): boolean =>
  typeof json === "object" &&
  json !== null &&
  (depth === 0 || (Array.isArray(json) ? json : Object.values(json)).some((part) => isDeeper(part, depth - 1)))

/** It throws for text that is no JSON, or that is nested too deep to be walked. */
export const parsed = (text: string): unknown => {
  const json: unknown = JSON.parse(text)
  if (isDeeper(json, MOST_DEPTH)) throw new Error(`It is nested more than ${MOST_DEPTH} deep`)
  return json
}

type JsonRow = readonly [index: number, cells?: Array<unknown>, rank?: unknown]

const rowIn = (columns: ReadonlyArray<string>, [index, cells, rank]: JsonRow): Page["rows"][number] => {
  if (!Number.isSafeInteger(index) || (cells !== undefined && cells.length !== columns.length))
    throw new Error("A row is malformed")
  const fields = cells?.map((cell, i) => [columns[i]!, fromJson(cell)] as const)
  return [index, fields && Object.fromEntries(fields.filter(([, value]) => value !== undefined)), fromJson(rank)]
}

/** It fails with what is wrong. */
export const pageOf = (text: string, bytes: number): Either.Either<Page, string> => {
  try {
    const json = parsed(text) as { readonly rows: ReadonlyArray<JsonRow> }
    return Either.mapBoth(Schema.decodeUnknownEither(Envelope)(json), {
      onLeft: ({ issue }) => issueText(issue).slice(0, 200),
      onRight: (envelope) => ({ ...envelope, bytes, rows: json.rows.map((row) => rowIn(envelope.columns, row)) })
    })
  } catch (error) {
    return Either.left(messageOf(error))
  }
}
