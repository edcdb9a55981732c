import { Chunk, Effect, Fiber, Queue, Stream } from "effect"
import { Pipe, Table } from "../../dist/index.js"
import { program, random, rounds, ROUNDS, times } from "../support.js"

const [ROWS, EVENTS, RATE] = [100_000, 100_000, 10_000]

const work = (count) => (round) => {
  const next = random(2 + round)
  return times(count, () => [Math.floor(next() * ROWS), next() * 100])
}

/** A write that is heard of, and all that is heard: through a table, or through a bare bounded Queue of the same events. */
const channels = {
  tidetable: function* () {
    const table = yield* Table.make()
    yield* Table.append(
      table,
      times(ROWS, () => ({ n: 0.5 }))
    )
    return Effect.map(Table.subscribe(table, { skipHistory: true }), (commits) => ({
      write: (row, value) => Table.set(table, "n", row, value),
      cells: Pipe.cells(commits)
    }))
  },
  "bare Stream": function* () {
    const values = times(ROWS, () => 0.5)
    const queue = yield* Queue.bounded(1024)
    const write = (row, newValue) =>
      Effect.suspend(() => {
        const oldValue = values[row]
        values[row] = newValue
        return Queue.offer(queue, { column: "n", row, oldValue, newValue })
      })
    return Effect.succeed({ write, cells: Stream.fromQueue(queue) })
  }
}

/** Runs `each` on the first `count` cells, in a fiber. */
const hear = (cells, count, each) =>
  Effect.fork(
    Stream.runForEachChunk(Stream.take(cells, count), (chunk) => Effect.sync(() => Chunk.forEach(chunk, each)))
  )

const throughput = (channel) => () =>
  program(function* (timed) {
    const open = yield* channel()
    return yield* timed(function* (edits) {
      const { cells, write } = yield* open
      let rise = 0
      const rises = Stream.map(cells, (cell) => Math.max(0, cell.newValue - cell.oldValue))
      const heard = yield* hear(rises, edits.length, (step) => (rise += step))
      for (const edit of edits) yield* write(edit[0], edit[1])
      yield* Fiber.join(heard)
      return rise
    }, work(EVENTS))
  })

/** Ten writes each millisecond for a second. A round's cost is a percentile of the delays, in microseconds. */
const delay = (channel, percentile) => () =>
  program(function* () {
    const { cells, write } = yield* yield* channel()
    const [sent, delays, sums] = [[], [], times(ROUNDS, () => 0)]
    const heard = yield* hear(cells, ROUNDS * RATE, ({ newValue }) => {
      sums[Math.floor(delays.length / RATE)] += newValue
      delays.push(performance.now() - sent[delays.length])
    })
    const edits = times(ROUNDS, work(RATE)).flat()
    const start = performance.now()
    for (const [row, value] of edits) {
      if (sent.length % 10 === 0)
        yield* Effect.sleep(Math.max(0, start + (1000 * sent.length) / RATE - performance.now()))
      sent.push(performance.now())
      yield* write(row, value)
    }
    yield* Fiber.join(heard)
    return sums.map((checksum, i) => {
      const sorted = delays.slice(i * RATE, (i + 1) * RATE).sort((a, b) => a - b)
      return { checksum, cost: 1000 * sorted[Math.floor(percentile * RATE)] }
    })
  })

const beside = (contestant) => ({
  tidetable: contestant(channels.tidetable),
  peers: { "bare Stream": contestant(channels["bare Stream"]) }
})

const delays = (name, percentile) => ({
  name,
  unit: "µs",
  plain: () => rounds((edits) => edits.reduce((sum, [, value]) => sum + value, 0), work(RATE)),
  ...beside((channel) => delay(channel, percentile))
})

export default [
  {
    name: "pipe, 1 cell a commit",
    count: EVENTS,
    plain: () => {
      const values = times(ROWS, () => 0.5)
      return rounds((edits) => {
        let rise = 0
        for (const [row, value] of edits) {
          rise += Math.max(0, value - values[row])
          values[row] = value
        }
        return rise
      }, work(EVENTS))
    },
    ...beside(throughput)
  },
  delays("pipe, median delay", 0.5),
  delays("pipe, 99th percentile delay", 0.99)
]
