/** A member's share of one input, and the batches that are written to it. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { type FeedSnapshot, from, type Plan, shapeOf, SnapshotImpl, writes } from "../../core/kernel.js"
import { parsed } from "../../remote/kernel.js"
import type { CommitError, TableError } from "../../stream/index.js"
import {
  type Engine,
  fill,
  fromJson,
  intakeOf,
  judgedElsewhere,
  makeEvents,
  makeTable,
  type TableImpl,
  transact
} from "../../stream/kernel.js"
import { HISTORY, keepNone } from "../exchange/inbox.js"
import type { Payload } from "../exchange/protocol.js"
import type { Input } from "../plan/inputs.js"
import { numbered, numberedLayout, PRODUCER, producerNumber, SEQUENCE } from "../plan/numbered.js"
import type { Producers } from "./producers.js"
import { type Slice, Slicer } from "./slicer.js"

type Write = Effect.Effect<void, CommitError>

/** No message has room for more. */
const MOST_CHANGES = 2 ** 20

const rowsIn = (text: string): ReadonlyArray<ReadonlyArray<unknown>> => {
  const rows = parsed(text)
  if (Array.isArray(rows) && rows.every(Array.isArray)) return rows
  throw new Error("Its rows are malformed")
}

export class Share {
  private constructor(
    readonly input: Input,
    readonly table: TableImpl,
    private readonly slicer: Slicer
  ) {}

  static open(
    engine: Engine,
    input: Input,
    name: string,
    producers: Producers
  ): Effect.Effect<Share, TableError | CommitError, Scope.Scope> {
    const { isFeed, layout, time } = input
    const options = { name, durable: engine.hasStore && { history: HISTORY } }
    const table = isFeed
      ? makeEvents(engine, {
          ...options,
          schema: numberedLayout(layout),
          keep: keepNone,
          ...(time && judgedElsewhere(time))
        })
      : makeTable(engine, options, () => ({ kind: "table", content: new SnapshotImpl(layout) }))
    return Effect.tap(
      Effect.map(table, (own) => new Share(input, own, new Slicer(engine, producers))),
      (share) => (time === undefined ? Effect.void : share.declareFeeders())
    )
  }

  /** What its input is to a query. */
  get plan(): Plan {
    return this.input.isFeed ? numbered(from(this.table)) : from(this.table)
  }

  get rows(): number {
    const { published } = this.table
    return this.input.isFeed ? (published as FeedSnapshot).feed.count : published.size
  }

  /** Infinite for an input with no time. */
  get watermark(): number {
    return this.input.time === undefined ? Infinity : (this.table.published as FeedSnapshot).watermarkMillis
  }

  /** It throws for a batch that cannot be read. */
  append({ columns, feeder, isDurable, producer, rows: text, startedAt, watermark }: Payload<"append">): Slice {
    const { input, table } = this
    const intake = intakeOf(table)!
    const { make } = shapeOf([SEQUENCE, ...columns, PRODUCER])
    const number = producerNumber(input.feeders.indexOf(feeder), startedAt)
    const rows = rowsIn(text).map((cells) => {
      const values = cells.map(fromJson)
      values.push(number)
      return make(values)
    })
    const moves = input.time !== undefined && Number(watermark) > -Infinity
    return this.slicer.sliceOf({
      producer: JSON.stringify([table.name, feeder, producer]),
      isDurable,
      size: rows.length,
      sequenceAt: (i) => rows[i]![SEQUENCE] as number,
      write: (first, end) => intake.append(feeder, () => rows.slice(first, end)),
      finish: moves ? intake.advanceLane(feeder, Number(watermark)) : Effect.void
    })
  }

  /** It throws for a batch that cannot be read. */
  write({ columns, producer, rows: text, sequence }: Payload<"write">): Slice {
    const { make } = shapeOf(columns)
    const changes = rowsIn(text).map(([isUpsert, ...cells]) => ({ isUpsert, values: cells.map(fromJson) }))
    const write = (first: number, end: number): Write => {
      const own = changes.slice(first, end)
      const removed = own.filter(({ isUpsert }) => !isUpsert).map(({ values }) => values[0])
      const upserted = own.filter(({ isUpsert }) => isUpsert).map(({ values }) => make(values))
      return fill(this.table, (snapshot) => writes.upsertRows(writes.removeRows(snapshot, removed), upserted)) as Write
    }
    const sequenceAt = (i: number): number => sequence * MOST_CHANGES + i
    return this.slicer.sliceOf({
      producer,
      isDurable: false,
      size: changes.length,
      sequenceAt,
      write,
      finish: Effect.void
    })
  }

  retire(feeder: string): Slice {
    return Effect.as(
      intakeOf(this.table)!.retire(() => [feeder]),
      true
    )
  }

  /** A feeder is a lane from the version that brings it. One that has been retired stays so over a restart. */
  private declareFeeders(): Write {
    const { input, table } = this
    const [intake, { positions }] = [intakeOf(table)!, table.engine.durable]
    const owner = ["source", table.name, "feeders"] as const
    const declare = (known: ReadonlyArray<string>): Write => {
      const { lanes } = intake.watermark
      const active = input.feeders.filter((feeder) => lanes.get(feeder)?.isActive ?? !known.includes(feeder))
      const gone = known.filter((feeder) => !input.feeders.includes(feeder))
      return Effect.all([intake.declare(active), intake.retire(() => gone), positions.set(owner, input.feeders)], {
        discard: true
      })
    }
    return transact(
      table.engine,
      Effect.flatMap(positions.get(owner), (known) => declare((known ?? []) as ReadonlyArray<string>))
    )
  }
}
