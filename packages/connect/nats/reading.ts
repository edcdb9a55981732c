/** Where to go on in a stream, and whether messages were removed before they were read. The server skips those in silence. */
import type { StreamInfo } from "@nats-io/jetstream"
import type { Msg } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { BrokerError } from "../brokers/errors.js"
import type { Run } from "../brokers/ingest.js"
import { consume, markOf, type Pulled } from "./consumer.js"
import type { Link } from "./link.js"

/** It is stored, so its form must not change. */
export const Position = Schema.Struct({
  /** When the stream was made, as the server spells it. */
  created: Schema.String,
  /** All up to this has been read. */
  sequence: Schema.Int,
  /** When the last message that was read had been stored, in milliseconds. */
  time: Schema.Number
})

export type Position = typeof Position.Type

export interface Wanted {
  readonly stream: string
  readonly subject?: string | undefined
  readonly from?: "start" | "now" | undefined
}

export const positionAfter = (message: Msg, { created }: Position): Position => {
  const { sequence, time } = markOf(message)
  return { created, sequence, time }
}

const removed = (what: string, { subject }: Wanted): string =>
  `${what} were removed from the stream before they were read, by a purge or by its limits. ` +
  (subject === undefined ? "Their rows are lost" : "The rows of any that had its subject are lost")

const startOf = (
  { created, state }: StreamInfo,
  stored: Position | undefined,
  wanted: Wanted
): { readonly position: Position; readonly warning?: string } => {
  const oldest = { created, sequence: Math.max(state.first_seq - 1, 0), time: 0 }
  const newest = { created, sequence: state.last_seq, time: state.messages > 0 ? Date.parse(state.last_ts) : 0 }
  if (stored === undefined) return { position: wanted.from === "now" ? newest : oldest }
  // A stream that was restored from a backup has a new date too, but its messages are the old ones.
  const isSame = created === stored.created || (state.messages > 0 && Date.parse(state.first_ts) <= stored.time)
  if (!isSame) {
    const warning = `The stream was deleted and made anew, and is read from its start. Any messages after ${stored.sequence} of the old one are lost`
    return { position: oldest, warning }
  }
  if (stored.sequence > newest.sequence) {
    const warning = `The stream has gone back from message ${stored.sequence} to ${newest.sequence}, as after a restore, and is read on from there`
    return { position: newest, warning }
  }
  if (stored.sequence >= oldest.sequence) return { position: { ...stored, created } }
  return { position: oldest, warning: removed(`Messages ${stored.sequence + 1} to ${oldest.sequence}`, wanted) }
}

class Reading {
  private pending = 0

  constructor(
    private readonly wanted: Wanted,
    private readonly info: Effect.Effect<StreamInfo, BrokerError>,
    private position: Position
  ) {}

  runOf({ mark, messages }: Pulled): Effect.Effect<Run<Msg, Position> | undefined, BrokerError> {
    const { pending, position: before, wanted } = this
    if (mark === undefined || mark.sequence <= before.sequence) return Effect.succeed(undefined)
    const last = messages.at(-1)
    this.position = last === undefined ? { ...before, sequence: mark.sequence } : positionAfter(last, before)
    this.pending = mark.pending
    const run = { messages, position: this.position, behind: mark.pending }
    const skipped = mark.sequence - before.sequence - messages.length
    if (skipped === 0) return Effect.succeed(run)
    const lost = (count: number | string): Run<Msg, Position> => ({
      ...run,
      warning: removed(`${count} of the messages ${before.sequence + 1} to ${mark.sequence}`, wanted)
    })
    if (wanted.subject === undefined) return Effect.succeed(lost(skipped))
    // Other subjects leave holes too. But then the messages that were pending all come, and the stream's start stays behind us.
    if (mark.pending + messages.length < pending) return Effect.succeed(lost("Some"))
    let unbroken = before.sequence
    for (const message of messages) {
      if (markOf(message).sequence > unbroken + 1) break
      unbroken++
    }
    return Effect.map(this.info, ({ state }) => (state.first_seq > unbroken + 1 ? lost("Some") : run))
  }
}

export const read = (
  link: Link,
  wanted: Wanted,
  stored: Position | undefined
): Stream.Stream<Run<Msg, Position>, BrokerError> => {
  const { stream, subject } = wanted
  const info = link.request(({ streams }) => streams.info(stream))
  const follow = (position: Position): Stream.Stream<Run<Msg, Position>, BrokerError> =>
    Effect.gen(function* () {
      const take = yield* consume(link, stream, subject, position.sequence)
      if ((yield* info).created !== position.created)
        return yield* link.fault("Unavailable", "The stream has just been made anew")
      const reading = new Reading(wanted, info, position)
      const runs = Stream.repeatEffect(Effect.flatMap(take, (pulled) => reading.runOf(pulled)))
      return Stream.filter(runs, (run) => run !== undefined)
    }).pipe(Stream.unwrapScoped)
  return Stream.flatMap(info, (found) => {
    const start = startOf(found, stored, wanted)
    return Stream.concat(Stream.succeed({ ...start, messages: [] }), follow(start.position))
  })
}
