/** The bounded buffer between a table's commits and one subscriber's stream. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { Select } from "../../core/index.js"
import { CommitImpl, coversAll, type Members } from "../../core/kernel.js"
import { OverflowError, type StoreError } from "../errors.js"
import type { Audience, Member } from "../support/audience.js"
import type { AnyFiber } from "../commit/frame.js"
import { SubscriberMeters } from "../support/meters.js"
import type { TableState } from "../commit/table.js"
import type { DurableTables } from "../durability/durable.js"
import { requireCount } from "../support/options.js"
import type { Backlog } from "./backlog.js"

const DEFAULT_CAPACITY = 1024

/** The most events that wait in a buffer or a debounce, but for those of the last commit. */
export const MOST_WAITING_EVENTS = 100_000

export type Overflow = "wait" | "merge" | "fail"

export interface Options {
  readonly select?: Members | undefined
  readonly skipHistory?: boolean | undefined
  readonly capacity?: number | undefined
  readonly overflow?: Overflow | undefined
  readonly name?: string | undefined
  readonly resume?: string | undefined
  readonly acknowledge?: "pull" | "manual" | undefined
  /** For one that reads only snapshots, and so need not be kept the events in between. */
  readonly contentOnly?: boolean | undefined
  /** For one that must know when rows become final or are forgotten, though no cell changes. It must not merge. */
  readonly followsFinals?: boolean | undefined
}

/** What this room needs of a table. */
export interface Subscribable extends TableState {
  readonly subscribers: Audience<Subscriber>
  readonly ended: boolean
  readonly engine: { readonly durable: DurableTables }
}

export class Subscriber {
  readonly selection: Members
  readonly name: string | undefined
  readonly resumeId: string | undefined
  share: Member["share"] = undefined

  private start: number | undefined = undefined
  private given = 0
  private isEnded = false
  /** Closed while the buffer is past its bound. */
  private readonly room = Effect.unsafeMakeLatch(true)
  private readonly capacity: number
  private readonly overflow: Overflow
  /** Open while a pull has something to return. */
  private readonly ready = Effect.unsafeMakeLatch(false)
  /** Kept apart, so that it neither counts against the capacity nor merges. */
  private history: ReadonlyArray<CommitImpl> = []
  private readonly meters: SubscriberMeters
  private buffer: Array<CommitImpl> = []
  private merged = false
  /** How many events the buffer holds, and may hold. */
  private events = 0
  private readonly mostEvents: number
  private readonly contentOnly: boolean
  private readonly followsFinals: boolean
  private backlog: Backlog | undefined = undefined
  /** Whether a pull is waiting for a commit. */
  private isAwaited = false
  private hadRows: boolean
  private onOffer: (() => void) | undefined = undefined
  /** Is opened by each pull. */
  private readonly cameBack = Effect.unsafeMakeLatch(false)
  private failure: OverflowError | undefined = undefined

  constructor(
    private readonly table: Subscribable,
    /** The fiber that subscribed, until one pulls. */
    private opener: AnyFiber | undefined,
    options: Options
  ) {
    const {
      capacity = DEFAULT_CAPACITY,
      name,
      overflow = "wait",
      resume,
      select = Select.all,
      skipHistory = false
    } = options
    this.resumeId = resume
    this.contentOnly = options.contentOnly ?? false
    this.followsFinals = options.followsFinals ?? false
    this.mostEvents = capacity === Infinity ? Infinity : MOST_WAITING_EVENTS
    this.selection = select
    this.capacity = requireCount("capacity", capacity)
    this.overflow = overflow
    this.name = name ?? resume
    this.meters = new SubscriberMeters(table.givenName, this.name)
    if (skipHistory) this.start = table.sequencer.version
    else this.history = [table.history(table.published, table.sequencer.version, select)]
    if (!skipHistory) this.given = table.sequencer.version
    this.hadRows = !skipHistory && table.published.size > 0
    if (table.ended) this.isEnded = true
    else table.subscribers.add(this, table.published.layout)
  }

  /** Set if it has nothing to hear of up to this version. */
  get startsAfter(): number | undefined {
    return this.start
  }

  /** The version of the last commit that it has to finish. It is infinite until its backlog has been read. */
  get lastGiven(): number {
    return this.backlog === undefined ? this.given : Infinity
  }

  /** No more commits will come. Those in the buffer can still be pulled. */
  get ended(): boolean {
    return this.isEnded
  }

  get awaitRoom(): Effect.Effect<void> {
    return this.room.await
  }

  get hasHadRows(): boolean {
    return this.hadRows
  }

  get isCaughtUp(): boolean {
    return this.isEnded || this.isAwaited
  }

  /** Whether the consumer has finished all commits so far, and waits for the next. */
  get isIdle(): boolean {
    return !this.isEnded && this.isAwaited
  }

  /** Waits until the consumer has taken in all that is in the buffer now. */
  readonly caughtUp: Effect.Effect<void> = Effect.gen(this, function* () {
    for (let pulls = 0; pulls < 2 && !this.isCaughtUp; pulls++) {
      this.cameBack.unsafeClose()
      yield* this.cameBack.await
    }
  })

  /** Has a function called, in the writer's fiber, for each commit that it is offered. */
  observeOffers(observer: () => void): void {
    this.onOffer = observer
  }

  /** Whether this fiber subscribed, and nobody has pulled since. */
  awaitsPullFrom(fiber: AnyFiber): boolean {
    return this.opener === fiber
  }

  /** Notes that it has a consumer. */
  claim(): void {
    this.opener = undefined
  }

  get isFull(): boolean {
    return (
      !this.isEnded &&
      (this.buffer.length > this.capacity || (this.events > this.mostEvents && this.overflow !== "fail"))
    )
  }

  get buffered(): number {
    return this.buffer.length
  }

  /** Puts commits from before it began in front of the rest. */
  replay(commits: ReadonlyArray<CommitImpl>): void {
    const missed = this.selected(commits)
    if (missed.length === 0) return
    this.history = missed
    this.start = undefined
  }

  /** The same for commits that are still to be read from the store. */
  replayFrom(backlog: Backlog): void {
    this.backlog = backlog
    this.start = undefined
    this.hadRows = true
  }

  /** Whether it is to be offered a commit that only makes rows final, or forgets some. */
  wantsUnchanged({ after, before }: CommitImpl): boolean {
    return this.followsFinals || (this.contentOnly && after.size < before.size)
  }

  /** Takes a commit. Returns false if its writer should now wait for room. */
  offer(offered: CommitImpl): boolean {
    const commit = this.contentOnly ? new CommitImpl(offered.version, offered.before, offered.after) : offered
    const { buffer } = this
    this.given = commit.version
    this.hadRows = true
    this.isAwaited = false
    this.onOffer?.()
    const hasRoom = buffer.length < this.capacity && this.events <= this.mostEvents
    this.events += commit.events
    if (hasRoom) {
      if (buffer.push(commit) === 1) this.ready.unsafeOpen()
    } else if (this.overflow === "merge") {
      buffer.push(buffer.pop()!.followedBy(commit))
      this.merged = true
    } else if (this.overflow === "fail") {
      const limit = buffer.length < this.capacity ? { mostEvents: this.mostEvents } : {}
      const { capacity, table } = this
      this.failure = new OverflowError({ table: table.name, capacity, version: commit.version, ...limit })
      this.end()
    } else buffer.push(commit)
    if (this.isFull) this.room.unsafeClose()
    this.meters.buffered(buffer.length)
    return !this.isFull
  }

  /** All that is waiting, as soon as there is anything. */
  readonly pull: Effect.Effect<Chunk.Chunk<CommitImpl>, Option.Option<OverflowError | StoreError>> = Effect.suspend(
    () => {
      if (this.backlog !== undefined) return this.pullBacklog(this.backlog)
      if (this.merged && this.buffer.at(-1)!.isEmpty) this.buffer.pop()
      const commits = this.history.length === 0 ? this.buffer : this.history.concat(this.buffer)
      this.buffer = []
      this.history = []
      this.events = 0
      this.meters.buffered(0)
      this.meters.pulled(commits.length)
      this.merged = false
      this.room.unsafeOpen()
      this.cameBack.unsafeOpen()
      if (commits.length > 0) return Effect.succeed(Chunk.unsafeFromArray(commits))
      if (this.isEnded) return Effect.fail(Option.fromNullable(this.failure))
      this.ready.unsafeClose()
      this.isAwaited = true
      return Effect.zipRight(this.ready.await, this.pull)
    }
  )

  end(): void {
    this.isEnded = true
    this.table.subscribers.remove(this)
    this.ready.unsafeOpen()
    this.cameBack.unsafeOpen()
    this.room.unsafeOpen()
  }

  /** Ends it with its scope. What is in the buffer can still be pulled. */
  release(): void {
    this.end()
    this.meters.close()
  }

  /** Ends it for a consumer that is gone, and lets go of what that never pulled. */
  discard(): void {
    this.end()
    this.buffer = []
    this.history = []
    this.opener = undefined
    this.meters.buffered(0)
    this.meters.close()
    this.merged = false
    this.backlog = undefined
  }

  private pullBacklog(backlog: Backlog): Subscriber["pull"] {
    this.cameBack.unsafeOpen()
    return Effect.flatMap(Effect.mapError(backlog, Option.some), (page) => {
      if (page === undefined) this.backlog = undefined
      const commits = this.selected(page ?? [])
      this.given = Math.max(this.given, commits.at(-1)?.version ?? 0)
      if (page === undefined) this.table.engine.durable.positions.wake()
      this.meters.pulled(commits.length)
      return commits.length === 0 ? this.pull : Effect.succeed(Chunk.unsafeFromArray(commits))
    })
  }

  private selected(commits: ReadonlyArray<CommitImpl>): ReadonlyArray<CommitImpl> {
    const { selection } = this
    return commits
      .map((commit) => commit.narrowed(selection))
      .filter((commit) => coversAll(selection) || !commit.isEmpty)
  }
}
