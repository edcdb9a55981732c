/** Where each partition goes on, and whether messages were removed before they were read. A client skips those in silence. */
import * as Arrays from "effect/Array"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import type { BrokerError, Fault } from "../brokers/errors.js"
import type { Run } from "../brokers/ingest.js"
import { attempt, type Client, connect } from "./client.js"
import { type Arrival, consume, Place, placeAfter, SURVEY_MILLIS } from "./consumer.js"

/** Where the first run began in each partition. One position holds them all, so that one commit pins them. */
const Starts = Schema.Struct({ starts: Schema.Array(Schema.Tuple(Schema.Int, Schema.Int)) })

export const Position = Schema.Union(Place, Starts)

export type Position = typeof Position.Type

export interface Wanted {
  readonly topic: string
  readonly from?: "start" | "now" | undefined
}

type Step = Run<Arrival, Position>

/** The first offset that each partition keeps, and the one after its last. */
type Extents = ReadonlyMap<number, { readonly low: number; readonly high: number }>

/** The offsets at a partition's end may be markers and aborted messages, which never come. It is taken as read after so many surveys. */
const QUIET_SURVEYS = 10

class Reading {
  private readonly places = new Map<number, Place>()
  /** For each partition that is behind, the surveys since its last message. */
  private readonly quiet = new Map<number, number>()
  private surveyedAt = performance.now()
  private hasRewound = false

  constructor(
    private readonly wanted: Wanted,
    private readonly extents: Effect.Effect<Extents, BrokerError>,
    private readonly fault: Fault
  ) {}

  get start(): ReadonlyMap<number, Place> {
    return this.places
  }

  begin(stored: ReadonlyMap<string, Position>, extents: Extents): ReadonlyArray<Step> {
    const { from, topic } = this.wanted
    const pinned = stored.get(topic) as typeof Starts.Type | undefined
    const starts =
      pinned?.starts ??
      Array.from(extents, ([partition, { high, low }]) => [partition, from === "now" ? high : low] as const)
    const offsets = new Map(starts)
    for (const partition of extents.keys()) {
      const place = stored.get(this.laneOf(partition)) as Place | undefined
      this.places.set(partition, place ?? { offset: offsets.get(partition) ?? 0 })
    }
    const steps = Array.from(extents, ([partition, { high, low }]): Step => {
      const { offset } = this.places.get(partition)!
      const step =
        offset > high ? this.rewind(partition, low) : offset < low ? this.skip(partition, low) : this.stepOf(partition)
      // The message to check has gone, and to ask for it would be an error.
      if (offset === low) this.places.set(partition, { offset })
      return { ...step, behind: this.behind(partition, high) }
    })
    this.hasRewound = false
    const moving = steps.filter(({ behind, position }) => behind !== 0 || position !== undefined)
    return [{ messages: [], lane: topic, lanes: this.lanes, position: { starts } }, ...moving]
  }

  /** It asks for the topic's offsets where messages do not follow on from the last, and otherwise now and then. */
  stepsOf(arrivals: ReadonlyArray<Arrival>): Effect.Effect<ReadonlyArray<Step>, BrokerError> {
    const groups = Object.values(Arrays.groupBy(arrivals, ({ partition }) => String(partition)))
    const isDue = performance.now() - this.surveyedAt >= SURVEY_MILLIS / 2
    if (!isDue && groups.every((group) => this.isUnbroken(group)))
      return Effect.succeed(groups.map((group) => this.advance(group)))
    return Effect.map(this.extents, (extents) => {
      const steps = groups.map((group) => this.advanceWithin(group, extents.get(group[0].partition)?.low ?? 0))
      return isDue ? [...steps, ...this.survey(extents)] : steps
    })
  }

  /** A consumer does not go back, so a new one has to take over. */
  get restart(): Effect.Effect<void, BrokerError> {
    return this.hasRewound ? this.fault("Unavailable", "A partition has to be read from its start") : Effect.void
  }

  private get lanes(): ReadonlyArray<string> {
    return Array.from(this.places.keys(), (partition) => this.laneOf(partition))
  }

  private laneOf(partition: number): string {
    return `${this.wanted.topic}/${partition}`
  }

  private offsetOf(partition: number): number {
    return this.places.get(partition)?.offset ?? 0
  }

  private stepOf(partition: number, place?: Place): Step {
    const isNew = !this.places.has(partition)
    if (place !== undefined) this.places.set(partition, place)
    return { messages: [], lane: this.laneOf(partition), lanes: isNew ? this.lanes : undefined, position: place }
  }

  private behind(partition: number, high: number): number {
    const behind = Math.max(0, high - this.offsetOf(partition))
    if (behind === 0) this.quiet.delete(partition)
    else this.quiet.set(partition, 0)
    return behind
  }

  private isUnbroken(group: Arrays.NonEmptyArray<Arrival>): boolean {
    const next = this.offsetOf(group[0].partition)
    return group.every(({ message }, i) => Number(message.offset) === next + i)
  }

  private advance(group: Arrays.NonEmptyArray<Arrival>): Step {
    const { high, message, partition } = Arrays.lastNonEmpty(group)
    const next = this.offsetOf(partition)
    // A survey may have given up on messages that were on their way. They are taken, but the place does not go back.
    const place = Number(message.offset) < next ? { offset: next } : placeAfter(message)
    return { ...this.stepOf(partition, place), messages: group, behind: this.behind(partition, high) }
  }

  /** Compaction and transactions leave holes too, but those lie above the first offset that is kept. */
  private advanceWithin(group: Arrays.NonEmptyArray<Arrival>, low: number): Step {
    const { partition } = group[0]
    if (group.some(({ isStranger }) => isStranger)) return this.rewind(partition, low)
    let next = this.offsetOf(partition)
    let warning: string | undefined
    for (const { message } of group) {
      const offset = Number(message.offset)
      if (offset > next && low > next) warning ??= this.removed(partition, next, Math.min(offset, low))
      next = Math.max(next, offset + 1)
    }
    return { ...this.advance(group), warning }
  }

  /** Finds what no message will show: a partition that is new, has been emptied, or has gone back. */
  private survey(extents: Extents): ReadonlyArray<Step> {
    this.surveyedAt = performance.now()
    return [...extents].flatMap(([partition, { high, low }]): ReadonlyArray<Step> => {
      const offset = this.offsetOf(partition)
      if (!this.places.has(partition)) return [this.stepOf(partition, { offset })]
      if (offset > high) return [this.rewind(partition, low)]
      if (offset < low && low === high) return [{ ...this.skip(partition, low), behind: this.behind(partition, high) }]
      const quiet = this.quiet.get(partition)
      if (quiet === undefined) return []
      this.quiet.set(partition, quiet + 1)
      return quiet < QUIET_SURVEYS ? [] : [{ ...this.stepOf(partition), behind: this.behind(partition, offset) }]
    })
  }

  private removed(partition: number, from: number, to: number): string {
    return `Offsets ${from} to ${to - 1} of partition ${partition} were removed before they were read, by retention or a purge. Their rows are lost`
  }

  private skip(partition: number, low: number): Step {
    const warning = this.removed(partition, this.offsetOf(partition), low)
    return { ...this.stepOf(partition, { offset: low }), warning }
  }

  private rewind(partition: number, low: number): Step {
    const warning =
      `Partition ${partition} does not have the messages that were read up to offset ${this.offsetOf(partition)}, and is read from its start. ` +
      "If the topic was made anew, the old one's unread messages are lost. If it was cut back, rows come twice"
    this.hasRewound = true
    return { ...this.stepOf(partition, { offset: low }), warning }
  }
}

export const read = (
  client: Client,
  wanted: Wanted,
  stored: ReadonlyMap<string, Position>,
  fault: Fault
): Stream.Stream<Step, BrokerError> =>
  Effect.gen(function* () {
    const { topic } = wanted
    const admin = yield* attempt(fault, () => client.admin())
    yield* connect(fault, admin)
    const extents = attempt(fault, async (): Promise<Extents> => {
      const all = await admin.fetchTopicOffsets(topic)
      return new Map(all.map(({ high, low, partition }) => [partition, { low: Number(low), high: Number(high) }]))
    })
    const reading = new Reading(wanted, extents, fault)
    const first = reading.begin(stored, yield* extents)
    const following = Effect.map(consume(client, topic, reading.start, fault), (take) => {
      const arrivals = Effect.suspend(() => Effect.zipRight(reading.restart, take))
      return Stream.flattenIterables(Stream.repeatEffect(Effect.flatMap(arrivals, (each) => reading.stepsOf(each))))
    })
    return Stream.concat(Stream.fromIterable(first), Stream.unwrapScoped(following))
  }).pipe(Stream.unwrapScoped)
