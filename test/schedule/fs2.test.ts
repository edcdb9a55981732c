import { Chunk, Clock, Duration, Effect, Either, Exit, Fiber, Option, Queue, Stream, TestClock } from "effect"
import * as fs from "node:fs"
import { Bracket, Retry, Tick } from "tidetable"
import { describe, expect, it } from "vitest"
import { collect, flow, settle } from "../support/harness.js"
import { spaced, timeline } from "../support/time.js"

const { none, some } = Option
const three = Stream.take(3)
const both = (...streams) => Stream.concatAll(Chunk.fromIterable(streams))
const upTo = (stop, emit) => (i) => (i < stop ? some([emit(i), i + 1]) : none())
const page = (i) => [i, i < 2 ? some(i + 1) : none()]
const effectful = (f) => (x) => Effect.succeed(f(x))
const queued = (items, read) => Stream.unwrap(Effect.map(Effect.tap(Queue.unbounded(), Queue.offerAll(items)), read))
const untilNone = (stream) => Stream.map(Stream.takeWhile(stream, Option.isSome), (o) => o.value)
const now = Stream.mapEffect(() => Clock.currentTimeMillis)
const millis = Stream.map(Duration.toMillis)
const held = (log, name = "r") =>
  Effect.acquireRelease(Effect.succeed(name), () => Effect.sync(() => log.push(`release ${name}`)))
const note = (log, text) => Stream.execute(Effect.sync(() => log.push(text)))

/** The log of a stream that is followed by another. */
const logOf = (make) =>
  Stream.suspend(() => {
    const log = []
    return Stream.fromIterableEffect(
      Effect.as(
        Effect.scoped(
          Stream.runDrain(
            both(
              Stream.tap(make(log), () => Effect.sync(() => log.push("use"))),
              note(log, "next")
            )
          )
        ),
        log
      )
    )
  })
const cancelled = (start) =>
  Stream.fromIterableEffect(
    Effect.suspend(() => {
      const runs = []
      return Effect.as(
        Effect.flatMap(Effect.forkDaemon(start(Effect.map(Clock.currentTimeMillis, (at) => runs.push(at)))), (fiber) =>
          Effect.delay(Fiber.interrupt(fiber), 25)
        ),
        runs
      )
    })
  )
const using = (resource) => Bracket.use(resource, Stream.succeed)
const strong = ["use", "release r", "next"]

/** For the first name in each row of the table: a stream, and what fs2's would emit. */
const rows = {
  apply: [Stream.make(1, 2), [1, 2]],
  emit: [Stream.succeed(1), [1]],
  unit: [Stream.void, [undefined]],
  empty: [Stream.empty, []],
  never: [Stream.timeoutTo(Stream.never, 100, Stream.make("silent")), ["silent"]],
  chunk: [Stream.fromChunk(Chunk.make(1, 2)), [1, 2]],
  iterable: [both(Stream.fromIterable(new Set([1])), Stream.fromIterable([2].values())), [1, 2]],
  constant: [three(Stream.repeatValue(0)), [0, 0, 0]],
  range: [
    both(
      Stream.range(1, 3 - 1),
      Stream.takeWhile(
        Stream.iterate(10, (n) => n + 2),
        (n) => n < 14
      )
    ),
    [1, 2, 10, 12]
  ],
  ranges: [
    Stream.unfold(0, (from) => (from < 5 ? some([[from, Math.min(from + 4, 5)], from + 4]) : none())),
    [
      [0, 4],
      [4, 5]
    ]
  ],
  iterate: [three(Stream.iterate(1, (n) => n * 2)), [1, 2, 4]],
  iterateEval: [
    three(
      Stream.scanEffect(
        Stream.repeatValue(0),
        1,
        effectful((n) => n * 2)
      )
    ),
    [1, 2, 4]
  ],
  unfold: [
    both(Stream.unfold(0, upTo(2, String)), Stream.unfoldEffect(0, effectful(upTo(1, String)))),
    ["0", "1", "0"]
  ],
  unfoldChunk: [
    both(
      Stream.unfoldChunk(
        0,
        upTo(2, (i) => Chunk.make(i, i))
      ),
      Stream.unfoldChunkEffect(0, effectful(upTo(1, Chunk.of)))
    ),
    [0, 0, 1, 1, 0]
  ],
  unfoldLoop: [both(Stream.paginate(0, page), Stream.paginateEffect(2, effectful(page))), [0, 1, 2, 2]],
  eval: [Stream.fromEffect(Effect.succeed(1)), [1]],
  exec: [logOf((log) => note(log, "ran")), ["ran", "next"]],
  attemptEval: [Stream.fromEffect(Effect.either(Effect.fail("no"))), [Either.left("no")]],
  evals: [Stream.fromIterableEffect(Effect.succeed([1, 2])), [1, 2]],
  repeatEval: [three(Stream.repeatEffect(Effect.delay(Clock.currentTimeMillis, 1))), [1, 2, 3]],
  force: [Stream.unwrap(Effect.succeed(Stream.make(1, 2))), [1, 2]],
  suspend: [((n) => Stream.take(Stream.forever(Stream.suspend(() => Stream.make(n++))), 2))(0), [0, 1]],
  raiseError: [Stream.either(Stream.fail("no")), [Either.left("no")]],
  fromEither: [
    Stream.either(both(Stream.fromEffect(Either.right(1)), Stream.fromEffect(Either.left("no")))),
    [Either.right(1), Either.left("no")]
  ],
  fromOption: [both(...[none(), some(1)].map((option) => Stream.fromIterable(Option.toArray(option)))), [1]],
  fromQueueUnterminated: [
    both(
      queued([1, 2, 3], (q) => three(Stream.fromQueue(q))),
      queued([Chunk.make(4, 5, 6)], (q) => three(Stream.fromChunkQueue(q)))
    ),
    [1, 2, 3, 4, 5, 6]
  ],
  fromQueueNoneTerminated: [
    queued([some(Chunk.make(1, 2)), none(), some(Chunk.of(3))], (q) =>
      Stream.flattenChunks(untilNone(Stream.fromQueue(q)))
    ),
    [1, 2]
  ],
  alignInstance: [
    Stream.zipAllWith(Stream.make(1), {
      other: Stream.make("a", "b"),
      onBoth: (n, s) => s + n,
      onSelf: String,
      onOther: String
    }),
    ["a1", "b"]
  ],
  functorFilterInstance: [
    Stream.filterMap(Stream.make("1", "x"), (s) => Option.liftPredicate(Number(s), Number.isFinite)),
    [1]
  ],
  monadInstance: [
    Stream.catchAll(
      Stream.flatMap(Stream.make(1, 2), (n) => (n < 2 ? Stream.make(n, n) : Stream.fail("no"))),
      Stream.succeed
    ),
    [1, 1, "no"]
  ],
  monoidInstance: [both(Stream.make(1), Stream.empty, Stream.make(2)), [1, 2]],
  fixedRate: [now(three(Tick.fixedRate(10, { immediately: true }))), [0, 10, 20]],
  fixedDelay: [now(three(Tick.fixedDelay(10))), [10, 20, 30]],
  awakeEvery: [millis(both(three(Tick.awakeEvery(5)), Stream.take(Tick.awakeDelay(7), 1))), [5, 10, 15, 7]],
  duration: [both(millis(Stream.take(Tick.duration, 1)), Stream.take(Tick.every(5), 1)), [0, false]],
  sleep: [now(both(Stream.drain(Tick.sleep(10)), Tick.sleep(5))), [15]],
  delay: [now(Tick.delay(Stream.make(1, 2), 10)), [10, 10]],
  debounce: [Tick.debounce(spaced([0, 1], [0, 2], [0, 3], [500, 4], [0, 5], [10, 6]), 100), [3, 6]],
  scheduleOnce: [both(cancelled(Effect.delay(10)), cancelled(Effect.delay(30))), [10]],
  scheduleAtFixedRate: [cancelled((task) => Stream.runForEach(Tick.fixedRate(10), () => task)), [10, 20]],
  retry: [
    Retry.run(
      Effect.filterOrFail(Clock.currentTimeMillis, (at) => at > 20),
      { delay: 10, nextDelay: Duration.times(2), attempts: 3 }
    ),
    [30]
  ],
  attempts: [Retry.attempts(Stream.fail("no"), { delay: 1, attempts: 2 }), [Either.left("no"), Either.left("no")]],
  bracket: [
    logOf((log) => using(Effect.acquireRelease(Effect.void, (_, exit) => Effect.sync(() => log.push(exit._tag))))),
    ["use", "Success", "next"]
  ],
  resource: [logOf((log) => using(held(log))), strong],
  bracketFull: [
    logOf((log) =>
      using(
        Bracket.interruptible(
          (restore) => restore(Effect.succeed("r")),
          (r) => Effect.sync(() => log.push(`release ${r}`))
        )
      )
    ),
    strong
  ],
  fromAutoCloseable: [
    logOf((log) => using(Bracket.disposable(Effect.succeed({ [Symbol.dispose]: () => log.push("release r") })))),
    strong
  ],
  bracketWeak: [logOf((log) => Stream.fromEffect(held(log))), ["use", "next", "release r"]],
  scope: [
    logOf((log) => Bracket.scope(both(Stream.fromEffect(held(log)), note(log, "inside")))),
    ["use", "inside", "release r", "next"]
  ],
  supervise: [
    logOf((log) =>
      Stream.tap(
        using(Effect.forkScoped(Effect.onInterrupt(Effect.never, () => Effect.sync(() => log.push("release r"))))),
        () => Effect.sleep(1)
      )
    ),
    strong
  ]
}

describe("the table of fs2's names", () => {
  it("has a case here for each row", () => {
    expect([...fs.readFileSync("docs/fs2.md", "utf8").matchAll(/^\| `(\w+)`/gm)].map(([, name]) => name)).toEqual(
      Object.keys(rows)
    )
  })

  for (const [name, [stream, expected]] of Object.entries(rows)) {
    flow(name, function* () {
      expect((yield* timeline(stream, 1000)).map(([, value]) => value)).toEqual(expected)
    })
  }
})

describe("brackets", () => {
  const kinds = {
    plain: (release, inner) =>
      Bracket.use(
        Effect.acquireRelease(Effect.void, (_, exit) => release(exit)),
        () => inner
      ),
    interruptible: (release, inner) =>
      Bracket.use(
        Bracket.interruptible(
          () => Effect.void,
          (_, exit) => release(exit)
        ),
        () => inner
      ),
    weak: (release, inner) =>
      Bracket.scope(Stream.flatMap(Stream.fromEffect(Effect.addFinalizer(release)), () => inner))
  }
  for (const [kind, bracket] of Object.entries(kinds)) {
    for (const [exit, body] of Object.entries({
      Success: Stream.make(1),
      Failure: Stream.fail("no"),
      interrupted: Stream.never
    })) {
      flow(`${kind} ones release once, innermost first, and are told of ${exit}`, function* () {
        const log = []
        const release = (name) => (exit) =>
          Effect.sync(() => log.push([name, Exit.isInterrupted(exit) ? "interrupted" : exit._tag]))
        const nested = bracket(release("outer"), bracket(release("inner"), body))
        yield* Effect.flatMap(Effect.zipLeft(Effect.fork(collect(nested)), settle), Fiber.interrupt)
        expect(log).toEqual([
          ["inner", exit],
          ["outer", exit]
        ])
      })
    }
  }

  flow("a weak one inside a strong one lasts to the end of the enclosing scope", function* () {
    const log = yield* collect(
      logOf((log) => Bracket.use(held(log, "strong"), () => Stream.fromEffect(held(log, "weak"))))
    )
    expect(log).toEqual(["use", "release strong", "next", "release weak"])
  })

  flow("an interrupted acquire ends at once, and nothing is released", function* () {
    const log = []
    const stream = using(
      Bracket.interruptible(
        (restore) => restore(Effect.never),
        () => Effect.sync(() => log.push("released"))
      )
    )
    const exit = yield* Effect.flatMap(
      Effect.zipLeft(Effect.fork(collect(stream)), TestClock.adjust(1)),
      Fiber.interrupt
    )
    expect([Exit.isInterrupted(exit), log]).toEqual([true, []])
  })

  flow("an AsyncDisposable is awaited, and preferred", function* () {
    const log = []
    const resource = {
      [Symbol.dispose]: () => log.push("sync"),
      [Symbol.asyncDispose]: () => Promise.resolve().then(() => log.push("async"))
    }
    yield* collect(both(using(Bracket.disposable(Effect.succeed(resource))), note(log, "next")))
    expect(log).toEqual(["async", "next"])
  })
})
