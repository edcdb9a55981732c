/**
 * Reads the files that some paths stand for, in turns, and with `follow` goes on as they grow, rotate and come. It does one thing
 * at a time and only while it is pulled, so a slow consumer holds it back.
 */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { sleepFor, startStopwatch } from "../../schedule/kernel.js"
import type { Delivery, SetBusy } from "../../stream/kernel.js"
import type { Progress } from "../files/bookmarks.js"
import { Content } from "../files/content.js"
import { byPath, ifThere, list, noMatch, type Paths } from "../files/paths.js"
import type { Format, Request } from "./format.js"
import { type Answer, Reading, type Rows } from "./reading.js"
import { Recogniser, type Setting } from "./recognise.js"
import { Register } from "./register.js"
import type { Tracked } from "./tracked.js"

const MOST_OPEN = 64
/** Each look at the folders asks for every file's size, so with more files than this it is not made at every poll. */
const FILES_PER_POLL = 100
/** How long the writer of a file that has been rotated has for its last lines. */
const GRACE_MILLIS = 2000
const QUIET_MILLIS = 60_000

export interface Plan<P extends Progress, E> {
  readonly paths: Paths
  readonly format: Format<P, E>
  readonly request: Omit<Request<P>, "previous" | "resumed">
  /** In milliseconds. Without it, the files are read once. */
  readonly pollInterval: number | undefined
  /** Whether files are read side by side, as those of an event table must be for its windows to close. */
  readonly interleaves: boolean
  readonly fileColumn: string | undefined
  readonly warn: Setting<E>["warn"]
}

type Step<A, E> = Effect.Effect<A, PlatformError | E, FileSystem | Scope.Scope>

class Tracker<P extends Progress, E> {
  private readonly follows: boolean
  private readonly recogniser: Recogniser<P, E>
  /** The files that have their turn in this round, last first, each with the place at which it ends. */
  private turns: Array<readonly [Tracked<P, E>, number]> = []
  /** Rows that the last commit had no room for. */
  private held: readonly [Tracked<P, E>, Rows<P>] | undefined = undefined
  private failure: Option.Option<PlatformError | E> = Option.none()
  /** For each family, how far its youngest file with rows has been read. */
  private readonly forerunners = new Map<string, P>()
  private readonly said = new Set<string>()
  private looks = 0
  /** How many polls are left until the next look at the folders, and when the last was made. */
  private pollsLeft = 0
  private polledAt = 0

  constructor(
    private readonly plan: Plan<P, E>,
    private readonly register: Register<P, E>,
    private readonly setBusy: SetBusy
  ) {
    this.follows = plan.pollInterval !== undefined
    this.recogniser = new Recogniser(register, { follows: this.follows, refuse: plan.format.refuse, warn: plan.warn })
    for (const { family, known } of register.all) if (known.bookmark) this.forerunners.set(family, known.bookmark)
  }

  readonly next: Effect.Effect<Delivery, Option.Option<PlatformError | E>, FileSystem | Scope.Scope> = Effect.gen(
    this,
    function* () {
      const { outbox } = this.register
      for (;;) {
        const isOver = Option.isSome(this.failure) || (!this.follows && this.looks > 0 && this.turns.length === 0)
        const isDue = isOver || outbox.isFull || this.held !== undefined || this.turns.length === 0
        if (isDue && !outbox.isEmpty) return outbox.take(this.behind)
        if (this.held !== undefined) this.put(...this.held)
        else if (isOver) return yield* Effect.fail(this.failure)
        else
          this.failure = yield* Effect.option(Effect.flip(this.turns.length > 0 ? this.takeTurn() : this.nextRound()))
      }
    }
  )

  private get behind(): number {
    let bytes = 0
    for (const { content, found, known } of this.register.pending)
      bytes += Math.max(0, (found?.size ?? 0) - (content?.position ?? known.bookmark?.end ?? 0))
    return bytes
  }

  private nextRound(): Step<void, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      const { interleaves, pollInterval = 0 } = this.plan
      const isIdle = register.pending.size === 0 && this.pollsLeft > 0
      if (isIdle) yield* sleepFor(pollInterval)
      if (isIdle || this.pollsLeft <= 0 || register.watch.now() - this.polledAt >= pollInterval) yield* this.poll()
      const families = new Set<string>()
      const pending =
        register.pending.size > 1 ? register.all.filter((file) => register.pending.has(file)) : [...register.pending]
      // A file waits for the older ones that stood at its path.
      const due = !this.follows
        ? pending.toSorted(
            (a, b) => +a.found!.isAsked - +b.found!.isAsked || (a.found!.isAsked ? byPath(a.known, b.known) : 0)
          )
        : pending.filter(({ family }) => !interleaves || families.size < families.add(family).size)
      // Those that are open go first, so that none is closed in the middle.
      const chosen = interleaves ? due.toSorted((a, b) => +!a.content - +!b.content).slice(0, MOST_OPEN) : due
      this.turns = chosen
        .map((file) => [file, interleaves ? -1 : this.follows ? file.found!.size : Infinity] as const)
        .reverse()
      if (!this.follows && this.turns.length === 0) this.finish()
    })
  }

  private poll(): Step<void, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      if (--this.pollsLeft <= 0) yield* this.look()
      for (const file of register.open) {
        if (file.away === undefined && this.pollsLeft === 1) continue
        const { inode, modified, size, stamp } = yield* file.content!.stat
        register.seen(file, { ...file.found!, inode, size, modified, stamp })
      }
      this.polledAt = register.watch.now()
      if (this.follows) for (const file of new Set([...register.active, ...register.open])) yield* this.tidy(file)
    })
  }

  private look(): Step<void, E> {
    return Effect.gen(this, function* () {
      const { follows, register } = this
      const { paths, request } = this.plan
      const starting = this.looks > 0 ? [] : follows ? ["", ...register.all.map(({ id }) => id)] : [""]
      for (const lane of starting) this.setBusy(lane, true)
      const { files, subfolders, unmatched } = yield* list(paths, request.tracks)
      if (!follows && unmatched.length > 0) return yield* noMatch(unmatched[0]!)
      for (const pattern of this.looks === 0 ? unmatched : [])
        yield* this.plan.warn("No file matches yet. Waiting for one", pattern)
      for (const path of subfolders)
        yield* this.warnOnce("A folder inside a folder is not read. To read it, use a glob with **", path)
      const isPutOff = yield* this.recogniser.reconcile(files)
      this.looks++
      this.pollsLeft = isPutOff ? 0 : Math.ceil((files.length + 1) / FILES_PER_POLL)
      const pending = new Set(Array.from(starting.length > 0 ? register.pending : [], ({ id }) => id))
      for (const lane of follows ? starting : []) if (!pending.has(lane)) this.setBusy(lane, false, false)
    })
  }

  private warnOnce(warning: string, path: string): Effect.Effect<unknown> {
    const key = `${path} ${warning}`
    if (this.said.has(key) || this.said.size > 1000) return Effect.void
    this.said.add(key)
    return this.plan.warn(warning, path)
  }

  private isSettled({ grewAt, rotatedAt }: Tracked<P, E>): boolean {
    return rotatedAt !== undefined && this.register.watch.now() - Math.max(grewAt, rotatedAt) >= GRACE_MILLIS
  }

  /** Lets go of a file that has been read, and that is not likely to grow. */
  private tidy(file: Tracked<P, E>): Step<void, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      if (register.pending.has(file) || (file.rotatedAt !== undefined && !this.isSettled(file))) return
      const isQuiet = register.watch.now() - file.grewAt >= QUIET_MILLIS
      // Its last line may lack an end.
      if (this.isSettled(file) && file.ending === undefined) return register.setPending(file, true)
      if (isQuiet || this.isSettled(file)) register.retire(file)
      if (!isQuiet || file.content === undefined) return
      if (file.ending === "unfinished" && file.found!.size > file.content.hole)
        yield* this.warnOnce("It has not been written to its end for a minute", file.known.path)
      const isAway = file.away !== undefined
      yield* this.close(file)
      if (isAway) register.lose(file)
    })
  }

  private close(file: Tracked<P, E>): Effect.Effect<unknown> {
    this.register.open.delete(file)
    return file.close
  }

  /** Gives `false` if the file is no longer where it was. */
  private open(file: Tracked<P, E>): Step<boolean, E> {
    return Effect.gen(this, function* () {
      const { open, pending } = this.register
      if (open.size >= MOST_OPEN) {
        const cost = (other: Tracked<P, E>): number => 2 * +(other.away !== undefined) + +pending.has(other)
        yield* this.close([...open].reduce((a, b) => (cost(b) < cost(a) ? b : a)))
      }
      const opening = Content.open(file.known.path, this.plan.format.refuse)
      file.content = yield* this.follows ? ifThere(opening) : opening
      if (file.content === undefined) return false
      file.content.position = file.known.bookmark?.last.offset ?? 0
      open.add(file)
      if (!this.follows || (yield* file.content.stat).inode === file.known.inode) return true
      yield* this.close(file)
      return false
    })
  }

  private takeTurn(): Step<void, E> {
    const [file] = this.turns.at(-1)!
    if (file.content === undefined)
      return Effect.map(this.open(file), (isOpen) => {
        if (!isOpen) this.lookAgain()
      })
    const { content, known } = file
    const { format, request } = this.plan
    const previous = known.bookmark === undefined ? this.forerunners.get(file.family) : undefined
    const task = {
      format,
      request: { ...request, previous },
      path: known.path,
      bookmark: known.bookmark,
      follows: this.follows
    }
    const { position } = content
    file.reading ??= new Reading(content, task)
    file.ending = undefined
    return Effect.flatMap(file.reading.next(this.isSettled(file) ? "finish" : "go on"), (answer) => {
      this.register.outbox.count(Math.max(0, content.position - position))
      const hole =
        content.hole === 0 ? Effect.void : this.warnOnce("The NULs at the file's start were passed over", known.path)
      return Effect.zipRight(hole, this.note(file, answer))
    })
  }

  private lookAgain(): void {
    this.turns = []
    this.pollsLeft = 0
  }

  private note(file: Tracked<P, E>, answer: Answer<P>): Step<void, E> {
    const { register } = this
    const { content, found } = file
    if (typeof answer === "object") {
      if (content!.position > this.turns.at(-1)![1]) this.turns.pop()
      return Effect.sync(() => {
        if (register.outbox.hasRoomFor(answer.rows.length + answer.flaws.length)) this.put(file, answer)
        else this.held = [file, answer]
      })
    }
    if (answer === "changed") {
      if (!this.follows)
        return Effect.fail(this.plan.format.refuse("The file was replaced just now. Try again", file.known.path))
      file.isChanged = true
      return Effect.sync(() => this.lookAgain())
    }
    this.turns.pop()
    register.setPending(file, false)
    if (file.away !== undefined) file.away = "read"
    if (!this.follows && this.turns.length === 0) this.finish()
    if (answer === "waiting") return Effect.void
    file.ending = answer
    if (answer === "ended") register.update(file, { done: found!.stamp ?? "" })
    if (answer === "ended") register.retire(file)
    const isComplete = answer === "ended" && file.away === undefined && !this.isSettled(file)
    return Effect.asVoid(isComplete ? this.close(file) : file.stopReading)
  }

  private put(file: Tracked<P, E>, { bookmark, columns, flaws, rows }: Rows<P>): void {
    const { fileColumn } = this.plan
    const { name, path } = file.known
    this.held = undefined
    if (fileColumn !== undefined) for (const row of rows) (row as Record<string, unknown>)[fileColumn] = name
    const part = { lane: this.follows ? file.id : "", rows, columns }
    this.register.outbox.add(
      part,
      flaws.map((flaw) => ({ origin: path, ...flaw }))
    )
    if (bookmark === undefined) return
    this.register.update(file, { bookmark, done: undefined })
    if (this.follows && this.forerunners.size > 1000) this.forerunners.clear()
    if (this.follows) this.forerunners.set(file.family, bookmark)
  }

  /** The default lane must not hold back a source that comes after this one. */
  private finish(): void {
    this.register.outbox.retire("")
  }
}

/** `stored` has the positions that earlier deliveries gave. */
export const track = <P extends Progress, E>(
  plan: Plan<P, E>,
  stored: ReadonlyMap<string, unknown> = new Map(),
  setBusy: SetBusy = () => undefined
): Stream.Stream<Delivery, PlatformError | E, FileSystem> =>
  Stream.unwrapScoped(
    Effect.map(Effect.zip(startStopwatch, Effect.scope), ([watch, scope]) => {
      const register = new Register<P, E>(stored, plan.pollInterval !== undefined, setBusy, watch)
      const { next } = new Tracker(plan, register, setBusy)
      return Stream.repeatEffectChunkOption(Effect.map(Scope.extend(next, scope), Chunk.of))
    })
  )
