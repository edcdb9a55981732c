/** What a member of a cluster, which is a partition or the gatherer, can be asked. Rows travel as text, in the store's codec. */
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { ClusterError } from "../errors.js"

/** A batch ends before the row that would take it past so many bytes, and no row of an input may have more. */
export const MOST_BATCH_BYTES = 1_000_000

/** The pages of one answer end with the row that takes them past so many characters. */
export const PAGES_TEXT = 1_000_000

/** An aggregate can make a row of any size. An answer that would have more than this is refused. */
export const MOST_PAGES_BYTES = 64_000_000

/** How long a member holds a call that waits for something, before it answers that there is nothing yet. */
export const HOLD_MILLIS = 4000

/** The reader whose final rows are kept for as long as it takes. */
export const GATHERER = "gatherer"

const Name = Schema.String.pipe(Schema.maxLength(10_000))

/** Each call says which version of the definition its caller has. */
const call = <Fields extends Schema.Struct.Fields, A, I>(fields: Fields, success: Schema.Schema<A, I>) => ({
  payload: Schema.Struct({ version: Schema.Int, ...fields }),
  success
})

const Ask = Schema.Struct({
  table: Name,
  from: Schema.optional(Name),
  to: Schema.optional(Name),
  after: Schema.optional(Schema.NonNegativeInt)
})

export const calls = {
  /** `rows` is a JSON list. Each row is a list of its sequence number and its cells, and one that has come before is passed over. */
  append: call(
    {
      input: Name,
      feeder: Name,
      producer: Name,
      isDurable: Schema.Boolean,
      startedAt: Schema.NonNegativeInt,
      columns: Schema.Array(Name),
      rows: Schema.String,
      /** It holds after the rows. It is text, since it may be infinite. */
      watermark: Name
    },
    Schema.Void
  ),
  /** `rows` is a JSON list. Each is a list of `true` and the cells of a row, or of `false` and a key to remove. */
  write: call(
    { input: Name, producer: Name, sequence: Schema.NonNegativeInt, columns: Schema.Array(Name), rows: Schema.String },
    Schema.Void
  ),
  retire: call({ input: Name, feeder: Name }, Schema.Void),
  /** Gives a page of each table, all from one commit. With `waits`, it waits for one if the reader has the last. */
  pull: call({ reader: Name, asks: Schema.Array(Ask), waits: Schema.Boolean }, Schema.Array(Schema.String)),
  cursors: call({ tables: Schema.Array(Name) }, Schema.Array(Schema.String)),
  /** Gives the row of the first table that has the key. */
  lookup: call({ tables: Schema.Array(Name), key: Schema.String }, Schema.NullOr(Schema.String)),
  /** Waits until the gatherer has all that the partitions had at the call. */
  catchUp: call({}, Schema.Void),
  status: call(
    {},
    Schema.Struct({ runner: Name, rows: Schema.Number, stateSize: Schema.Number, lag: Schema.Number, watermark: Name })
  )
} as const

export type Call = keyof typeof calls
export type Payload<C extends Call> = (typeof calls)[C]["payload"]["Type"]
export type Reply<C extends Call> = (typeof calls)[C]["success"]["Type"]

/** Each call can be repeated. One that fails as `Unavailable` should be. */
export type Answers = { readonly [C in Call]: (payload: Payload<C>) => Effect.Effect<Reply<C>, ClusterError> }

/** Makes a call to a member, again and again until that answers. */
export type Link = <C extends Call>(
  member: number,
  call: C,
  payload: Omit<Payload<C>, "version">
) => Effect.Effect<Reply<C>, ClusterError>
