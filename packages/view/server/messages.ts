/** What a browser may send, and how it is refused. */
import * as HttpServerRequest from "@effect/platform/HttpServerRequest"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { issueText } from "../../core/kernel.js"
import { filterProblem, PAUSE, type Test, TESTS, unexplored } from "../exploration.js"
import { Pixels } from "../internal/settings.js"
import {
  MOST_FILTER_CHARACTERS,
  MOST_FILTERS,
  MOST_HIDDEN,
  MOST_MESSAGE_BYTES,
  MOST_PINNED,
  MOST_SORTED,
  MOST_WINDOW_CELLS,
  MOST_WINDOW_COLUMNS,
  MOST_WINDOW_ROWS
} from "../limits.js"
import { timeZoneOf } from "./explore/zone.js"

/** An answer that says no. The browser shows its reason as text. */
export class Refusal extends Data.TaggedError("Refusal")<{ readonly status: number; readonly reason: string }> {}

const Count = Schema.NonNegativeInt

const Window = Schema.Struct({ firstRow: Count, rows: Count, firstColumn: Count, columns: Count })

const Shown = Window.pipe(
  Schema.filter(
    ({ columns, rows }) =>
      (rows <= MOST_WINDOW_ROWS && columns <= MOST_WINDOW_COLUMNS && rows * columns <= MOST_WINDOW_CELLS) ||
      `A window has up to ${MOST_WINDOW_ROWS} rows, ${MOST_WINDOW_COLUMNS} columns and ${MOST_WINDOW_CELLS} cells`
  )
)

const Mark = Schema.Struct({ position: Count, row: Schema.NullOr(Schema.Int) })

const Corner = Schema.Struct({ ...Mark.fields, column: Count })

const Span = Schema.Tuple(Corner, Corner)

const upTo = <A, I>(
  most: number,
  what: string,
  item: Schema.Schema<A, I>
): Schema.Schema<ReadonlyArray<A>, ReadonlyArray<I>> =>
  Schema.Array(item).pipe(Schema.filter(({ length }) => length <= most || `There can be up to ${most} ${what}`))

const Sort = Schema.Struct({ column: Schema.String, direction: Schema.Literal("asc", "desc") })

const Filter = Schema.Struct({
  column: Schema.String,
  test: Schema.Literal(...(Object.keys(TESTS) as Array<Test>)),
  values: Schema.Array(Schema.String)
}).pipe(Schema.filter(filterProblem))

const Search = Schema.String.pipe(
  Schema.filter(
    ({ length }) => length <= MOST_FILTER_CHARACTERS || `A search has up to ${MOST_FILTER_CHARACTERS} characters`
  )
)

const ZoneName = Schema.String.pipe(
  Schema.filter((name) => timeZoneOf(name) !== undefined || "The server does not know this time zone. Choose UTC")
)

const Exploration = Schema.Struct({
  sort: upTo(MOST_SORTED, "sorted columns", Sort),
  filters: upTo(MOST_FILTERS, "filters", Filter),
  search: Search,
  zone: Schema.NullOr(ZoneName),
  hidden: upTo(MOST_HIDDEN, "hidden columns", Schema.String),
  pinned: upTo(MOST_PINNED, "pinned columns", Schema.String),
  pause: Schema.NullOr(Schema.String.pipe(Schema.pattern(PAUSE)))
})

const exploring = {
  view: Schema.String,
  exploration: Schema.optionalWith(Exploration, { default: () => unexplored })
}

/** `have` is the digests of the parts that the browser holds. With `wait`, the answer may wait for a change. */
const watching = { have: Schema.Array(Schema.String), wait: Schema.Boolean }

export const AskList = Schema.Struct(watching)

export const AskGrid = Schema.Struct({
  ...watching,
  ...exploring,
  window: Shown,
  steady: Schema.optional(Mark),
  selection: Schema.optional(Span)
})

export const Copy = Schema.Struct({ ...exploring, selection: Span })

export const Download = Schema.Struct({ ...exploring, format: Schema.Literal("csv", "parquet") })

export const AskColumn = Schema.Struct({ view: Schema.String, column: Schema.String })

/** `null` gives back the usual size. */
export const Resize = Schema.Struct({
  view: Schema.String,
  place: Schema.Union(Schema.Struct({ column: Schema.String }), Schema.Struct({ row: Schema.Int })),
  size: Schema.NullOr(Pixels)
})

const refuse = (status: number, reason: string): Effect.Effect<never, Refusal> => new Refusal({ status, reason })

export const read = <A, I>(
  schema: Schema.Schema<A, I>
): Effect.Effect<A, Refusal, HttpServerRequest.HttpServerRequest> =>
  Effect.gen(function* () {
    const request = yield* HttpServerRequest.HttpServerRequest
    const tooLarge = refuse(413, `A message has up to ${MOST_MESSAGE_BYTES} bytes`)
    // No form of another site can send this type.
    if (request.headers["content-type"]?.split(";")[0] !== "application/json")
      return yield* refuse(415, "A message must be application/json")
    if (Number(request.headers["content-length"]) > MOST_MESSAGE_BYTES) return yield* tooLarge
    const text = yield* request.text.pipe(
      HttpServerRequest.withMaxBodySize(Option.some(MOST_MESSAGE_BYTES)),
      Effect.orElse(() => tooLarge),
      Effect.timeoutFail({
        duration: "10 seconds",
        onTimeout: () => new Refusal({ status: 408, reason: "The message did not arrive in time" })
      })
    )
    return yield* Effect.catchAll(Schema.decode(Schema.parseJson(schema))(text), ({ issue }) =>
      refuse(400, issueText(issue).slice(0, 500))
    )
  })
