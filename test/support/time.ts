import { Clock, Effect, Fiber, Stream, TestClock } from "effect"
import { collect } from "./harness.js"

/** Runs a stream to its end within a span of virtual time. Gives each element with the millisecond at which it came. */
export const timeline = (stream, span, handle = () => Effect.void) =>
  Effect.gen(function* () {
    const stamped = Stream.mapEffect(stream, (value) =>
      Effect.zipLeft(Effect.zip(Clock.currentTimeMillis, Effect.succeed(value)), handle(value))
    )
    const fiber = yield* Effect.fork(collect(stamped))
    yield* TestClock.adjust(span)
    return yield* Fiber.join(fiber)
  })

/** Emits each [gap, value] after its gap. */
export const spaced = (...steps) =>
  Stream.mapEffect(Stream.fromIterable(steps), ([gap, value]) => Effect.as(Effect.sleep(gap), value))

/** The test clock, with some of its members replaced. */
export const withClock = (effect, replace) =>
  Effect.clockWith((clock) => Effect.withClock(effect, Object.assign(Object.create(clock), replace(clock))))
