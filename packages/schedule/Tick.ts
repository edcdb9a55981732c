/**
 * Streams and pipes that follow time. All of it comes from Effect's Clock, so `TestClock` drives them, and all but
 * `cron` go by its monotonic side. A wait may be of any length. A period that is zero, negative or not finite throws.
 */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import type * as Cron from "effect/Cron"
import type * as DateTime from "effect/DateTime"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { calendar } from "./internal/calendar.js"
import { CRON_PATIENCE, CronTimer } from "./internal/cronTimer.js"
import * as debouncing from "./internal/debounce.js"
import { delayMillis, periodMillis } from "./internal/durations.js"
import { sleepFor, startStopwatch, type Stopwatch } from "./internal/stopwatch.js"
import { CLOCK_SKEW, scheduleName, warnOfClock } from "./internal/wallClock.js"

/** One element of `fixedRate`, `fixedDelay` or `cron`. */
export interface Tick {
  /** Counts the ticks that were emitted, from 1. */
  readonly number: number
  /** Since the stream started. */
  readonly elapsed: Duration.Duration
  /** How many ticks were left out just before this one, because it came late. */
  readonly missed: number
}

/** Keeps a time on the wall clock, in milliseconds, for each schedule that has `resume`. `Store.layer` provides it. */
export interface Memory {
  readonly get: (id: string) => Effect.Effect<number | undefined>
  readonly set: (id: string, time: number) => Effect.Effect<void>
  /** Wraps each wait for a tick. The store's lets a tick through only in its writer, and dies once that is replaced. */
  readonly guard?: <A>(wait: Effect.Effect<A>) => Effect.Effect<A>
}

export const Memory: Context.Tag<Memory, Memory> = Context.GenericTag<Memory>("tidetable/Tick/Memory")

/** Runs an effect for each pull, with a watch that starts when the stream does. */
const pulls = <A>(next: (watch: Stopwatch) => () => Effect.Effect<A>): Stream.Stream<A> =>
  Stream.unwrap(Effect.map(startStopwatch, (watch) => Stream.repeatEffect(Effect.suspend(next(watch)))))

/** Waits for the next tick. It yields how many were missed, and the time on the wall clock that it stands for. */
type Wait = () => Effect.Effect<{ readonly missed: number; readonly at: number }>

interface Pace {
  /** `last` is the remembered time, if there is one. If that lay too far ahead, it comes as `setAside` instead. */
  readonly start: (watch: Stopwatch, last: number | undefined, makeUp: boolean, setAside: number | undefined) => Wait
  /** Whether to remember when a tick had been handled, rather than when it was due. */
  readonly fromEnd?: boolean
  /** How far ahead of the clock a remembered time may lie before it is replaced by the present. */
  readonly patience?: number
}

const ticks = (
  { fromEnd, patience, start }: Pace,
  { immediately, makeUp = true, resume }: Partial<ResumeOptions> & RateOptions = {}
): never =>
  Stream.unwrap(
    Effect.gen(function* () {
      const memory = resume === undefined ? undefined : yield* Memory
      const remembered = memory === undefined ? undefined : yield* memory.get(resume!)
      const started = yield* Clock.currentTimeMillis
      const isAhead = remembered !== undefined && remembered > started + (patience ?? CLOCK_SKEW)
      if (isAhead) yield* warnOfClock(scheduleName(resume!), remembered, started, "It goes on from the present")
      const last = isAhead ? undefined : remembered
      return pulls((watch) => {
        const now = (): number => watch.clock.unsafeCurrentTimeMillis()
        const wait = start(watch, last, makeUp, isAhead ? remembered : undefined)
        let number = 0
        // The first start is remembered too, or a process that keeps restarting would never get to a tick.
        let handled = last === undefined && !immediately ? now() : undefined
        const next = (): Effect.Effect<Tick> =>
          Effect.map(memory?.guard?.(wait()) ?? wait(), ({ at, missed }) => {
            handled = at
            return { number: ++number, elapsed: Duration.millis(watch.now()), missed }
          })
        return () =>
          memory === undefined || handled === undefined
            ? next()
            : Effect.flatMap(memory.set(resume!, fromEnd ? now() : handled), next)
      })
    })
  ) as never

export interface RateOptions {
  /** After an overrun one tick comes at once. With `false`, one does for each period that passed. */
  readonly dampen?: boolean
  /** Adds a tick at the start, unless it resumes from an earlier one. */
  readonly immediately?: boolean
}

export interface ResumeOptions {
  /** Remembers the last tick that was handled under this id, and keeps its pace across restarts. */
  readonly resume: string
  /** Whether a tick that fell due during downtime comes at the start, as it does unless this is `false`. */
  readonly makeUp?: boolean
}

/** Ticks that need `Memory` if they resume. */
interface Ticking<First, Options> {
  (first: First, options: Options & ResumeOptions): Stream.Stream<Tick, never, Memory>
  (first: First, options?: Options): Stream.Stream<Tick>
}

/** Ticks at whole multiples of `period` from the start, however long each takes to handle. */
export const fixedRate: Ticking<Duration.DurationInput, RateOptions> = (
  period: Duration.DurationInput,
  options?: RateOptions
) => {
  const millis = periodMillis("The period", period)
  const start: Pace["start"] = (watch, last, makeUp) => {
    const { clock } = watch
    const age = last === undefined ? 0 : Math.max(0, clock.unsafeCurrentTimeMillis() - last)
    let slot = last === undefined && options?.immediately ? 0 : makeUp ? 1 : Math.max(1, Math.ceil(age / millis))
    return () =>
      Effect.map(watch.until(slot * millis - age), () => {
        const late = watch.now() + age - slot * millis
        const missed = options?.dampen === false ? 0 : Math.max(0, Math.floor((watch.now() + age) / millis) - slot)
        slot += missed + 1
        return { missed, at: clock.unsafeCurrentTimeMillis() - late + missed * millis }
      })
  }
  return ticks({ start }, options)
}

/** Waits for `period` before each tick, counted from when the last one has been handled. */
export const fixedDelay: Ticking<Duration.DurationInput, Pick<RateOptions, "immediately">> = (
  period: Duration.DurationInput,
  options?: RateOptions
) => {
  const millis = periodMillis("The period", period)
  const start: Pace["start"] = ({ clock }, last, makeUp) => {
    const left =
      last === undefined ? (options?.immediately ? 0 : millis) : last + millis - clock.unsafeCurrentTimeMillis()
    let delay = left < 0 && !makeUp ? millis : Math.min(left, millis)
    return () => {
      const wait = delay > 0 ? sleepFor(delay) : Effect.void
      delay = millis
      return Effect.map(wait, () => ({ missed: 0, at: clock.unsafeCurrentTimeMillis() }))
    }
  }
  return ticks({ start, fromEnd: true }, options)
}

export interface CronOptions {
  readonly timeZone?: string | DateTime.TimeZone
}

/**
 * Ticks when the wall clock matches a cron expression, in UTC unless a zone is given. After an overrun one tick comes at
 * once, and `missed` counts up to 1,000. A time of day runs once on the nights when clocks change. If the clock is set
 * back by up to three hours, no time runs twice; set back further, it goes on from the new time, with a warning.
 *
 * It takes five fields, or six with the second first, with names, `?`, `L`, `W` and `#`, or a shorthand such as `@daily`.
 * An expression that is wrong throws, and says what to write.
 */
export const cron: Ticking<string | Cron.Cron, CronOptions> = (
  expression: string | Cron.Cron,
  { timeZone, ...options }: CronOptions & Partial<ResumeOptions> = {}
) => {
  const nextAfter = calendar(expression, timeZone)
  const start: Pace["start"] = ({ clock }, last, makeUp, setAside) => {
    const started = clock.unsafeCurrentTimeMillis()
    const from = last === undefined ? started : makeUp ? last : Math.max(last, started)
    const timer = new CronTimer(clock, nextAfter, scheduleName(options.resume ?? expression), from, setAside)
    return () => timer.wait()
  }
  return ticks({ start, patience: CRON_PATIENCE }, options)
}

const elapsedAt = (self: Stream.Stream<Tick>): Stream.Stream<Duration.Duration> =>
  Stream.map(self, (tick) => tick.elapsed)

/** The time since the start, at a fixed rate. */
export const awakeEvery = (period: Duration.DurationInput, options?: RateOptions): Stream.Stream<Duration.Duration> =>
  elapsedAt(fixedRate(period, options))

/** The time since the start, after each fixed delay. */
export const awakeDelay = (period: Duration.DurationInput): Stream.Stream<Duration.Duration> =>
  elapsedAt(fixedDelay(period))

/** The time since the start, whenever it is pulled. It never waits. */
export const duration: Stream.Stream<Duration.Duration> = pulls(
  (watch) => () => Effect.succeed(Duration.millis(watch.now()))
)

/** Whenever it is pulled: whether another whole multiple of `period` has passed since it last said so. It never waits. */
export const every = (period: Duration.DurationInput): Stream.Stream<boolean> => {
  const millis = periodMillis("The period", period)
  return Stream.mapAccum(duration, 0, (last, elapsed) => {
    const slot = Math.floor(Duration.toMillis(elapsed) / millis)
    return [slot, slot > last]
  })
}

/** One element, after a wait. */
export const sleep = (duration: Duration.DurationInput): Stream.Stream<void> =>
  Stream.fromEffect(sleepFor(delayMillis("The wait", duration)))

/** Waits before it starts a stream. */
export const delay: {
  (duration: Duration.DurationInput): <A, E, R>(self: Stream.Stream<A, E, R>) => Stream.Stream<A, E, R>
  <A, E, R>(self: Stream.Stream<A, E, R>, duration: Duration.DurationInput): Stream.Stream<A, E, R>
} = dual(2, <A, E, R>(self: Stream.Stream<A, E, R>, duration: Duration.DurationInput) =>
  Stream.concat(Stream.drain(sleep(duration)), self)
)

export interface DebounceOptions<A> {
  /** The longest that an element waits under steady input. Without it, such input lets nothing through. */
  readonly maxWait?: Duration.DurationInput
  /** Fuses the waiting element with a new one. Without it, the new one wins. */
  readonly combine?: (earlier: A, later: A) => A
}

/**
 * Emits once the input has been quiet for `duration`. It never holds the input up, and what is waiting when the input
 * ends or fails is emitted first.
 */
export const debounce: {
  <A>(
    duration: Duration.DurationInput,
    options: DebounceOptions<A> & Required<Pick<DebounceOptions<A>, "combine">>
  ): <E, R>(self: Stream.Stream<A, E, R>) => Stream.Stream<A, E, R>
  (
    duration: Duration.DurationInput,
    options?: Pick<DebounceOptions<unknown>, "maxWait">
  ): <A, E, R>(self: Stream.Stream<A, E, R>) => Stream.Stream<A, E, R>
  <A, E, R>(
    self: Stream.Stream<A, E, R>,
    duration: Duration.DurationInput,
    options?: DebounceOptions<NoInfer<A>>
  ): Stream.Stream<A, E, R>
} = dual(
  (args) => Predicate.hasProperty(args[0], Stream.StreamTypeId),
  <A, E, R>(self: Stream.Stream<A, E, R>, duration: Duration.DurationInput, options?: DebounceOptions<A>) =>
    debouncing.debounce(
      self,
      periodMillis("The duration of a debounce", duration),
      options?.maxWait === undefined ? Infinity : periodMillis("maxWait", options.maxWait),
      options?.combine ?? ((_, later) => later)
    )
)
