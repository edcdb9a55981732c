import { Effect, Fiber, Stream } from "effect"
import { Table } from "tidetable"
import { Kafka } from "tidetable/kafka"
import { describe, expect, vi } from "vitest"
import {
  contract,
  doing,
  hasRows,
  heldBack,
  Item,
  items,
  numbersIn,
  readUntil,
  scenarios,
  textsOf,
  until
} from "../support/brokers.js"
import { range, rowsOf } from "../support/harness.js"
import { openKafka, skipKafka } from "../support/kafka.js"

// A consumer waits 3 seconds to join its group.
vi.setConfig({ maxConcurrency: 20 })

/** A client of KafkaJS that takes its settings, and refuses them, as Confluent's documents. */
const asConfluent = (client) => {
  const only = (given, ...keys) => {
    if (Object.keys(given).some((key) => !keys.includes(key))) throw new Error("It must be moved to the kafkaJS block")
    return given
  }
  return {
    admin: client.admin,
    producer: (settings) => client.producer({ ...only(settings, "kafkaJS").kafkaJS, idempotent: false }),
    consumer: (settings) => {
      const { autoCommit, fromBeginning, ...rest } = only(settings, "kafkaJS").kafkaJS
      const { connect, disconnect, run, seek, subscribe } = client.consumer(rest)
      return {
        connect,
        disconnect,
        seek,
        subscribe: (topics) => subscribe({ ...only(topics, "topics"), fromBeginning }),
        run: (config) => run({ ...only(config, "eachBatch"), autoCommit })
      }
    }
  }
}

describe.skipIf(skipKafka)("Kafka, on librdkafka's mock cluster", () => {
  const scenario = scenarios(openKafka)
  const later = (i) => textsOf(100_000 + i, 100_001 + i)[0]

  contract(openKafka)

  scenario("what retention removes while the source is down is reported", async ({ broker, live, logs }) => {
    await broker.write(textsOf(0, 3), 0)
    await live(function* () {
      yield* Effect.raceFirst(broker.ingest(yield* items), until(broker.hasSubscribed))
    })
    await broker.overflow(0, later)
    await live(function* () {
      const table = yield* items
      yield* readUntil(broker.ingest(table), table, 5)
      expect(yield* numbersIn(table)).toEqual(range(5, (i) => 100_001 + i))
    })
    expect(logs).toEqual([expect.stringContaining("Offsets 0 to 3 of partition 0 were removed before they were read")])
  })

  scenario(
    "what retention removes while the source is held back is reported, to the offset",
    ({ broker, live, logs }) =>
      live(function* () {
        yield* doing(() => broker.write(textsOf(0, 40_000), 0))
        const table = yield* Table.events({ schema: Item, time: "at" })
        const commits = yield* Table.subscribe(table, { capacity: 1, skipHistory: true })
        yield* Effect.forkScoped(broker.ingest(table))
        yield* heldBack(broker)
        yield* doing(() => broker.overflow(0, later))
        const isLast = ({ newRow }) => newRow.n === 100_005
        const rows = yield* Stream.runCount(
          Stream.takeUntil(
            Stream.mapConcat(commits, ({ rows }) => rows),
            isLast
          )
        )
        expect(logs).toEqual([expect.stringContaining(`Offsets ${rows - 5} to 40000 of partition 0 were removed`)])
      })
  )

  for (const [length, count] of [
    ["shorter", 2],
    ["longer", 8]
  ])
    scenario(
      `a topic that is made anew, and is ${length}, is reported and read from its start`,
      async ({ broker, live, logs }) => {
        const readAll = (from, total) =>
          live(function* () {
            const table = yield* items
            yield* readUntil(from.ingest(table), table, total)
            return yield* numbersIn(table)
          })
        await broker.write(textsOf(0, 5), 0)
        await readAll(broker, 5)
        const anew = await openKafka()
        await anew.write(textsOf(5, 5 + count), 0)
        expect(await readAll(anew, 5 + count).finally(anew.close)).toEqual(range(5 + count))
        expect(logs[0]).toContain("Partition 0 does not have the messages that were read up to offset 5")
      }
    )

  scenario("each partition is a lane, so one that is ahead makes no row of another late", ({ broker, live }) =>
    live(function* () {
      const table = yield* Table.events({ schema: Item, time: "at" })
      yield* Effect.forkScoped(broker.ingest(table))
      for (const partition of range(4)) {
        yield* doing(() => broker.write(textsOf(10 - partition, 11 - partition), partition))
        yield* hasRows(table, partition + 1)
      }
      expect((yield* rowsOf(table)).map(({ n }) => n)).toEqual([10, 9, 8, 7])
    })
  )

  scenario(
    "a client that starts over, as after joining its group again, doubles nothing and is sent forward",
    ({ broker, live, logs }) =>
      live(function* () {
        let consumer
        const client = { ...broker.client, consumer: (settings) => (consumer = broker.client.consumer(settings)) }
        const table = yield* items
        for (const i of range(20)) yield* doing(() => broker.write(textsOf(i * 10, i * 10 + 10), 0))
        yield* Effect.forkScoped(Kafka.ingest(table, client, { topic: "in" }))
        yield* hasRows(table, 200)
        consumer.seek({ topic: "in", partition: 0, offset: "0" })
        yield* until(() => broker.fetched() > 200)
        yield* doing(() => broker.write(textsOf(200, 210), 0))
        yield* hasRows(table, 210)
        expect(yield* numbersIn(table)).toEqual(range(210))
        expect(broker.fetched()).toBeLessThan(300)
        expect(logs).toEqual([])
      })
  )

  scenario("a client that wants its settings in a `kafkaJS` block gets them there", ({ broker, live }) =>
    live(function* () {
      const client = asConfluent(broker.client)
      const table = yield* items
      yield* doing(() => broker.write(textsOf(0, 8)))
      yield* Kafka.publish(table, client, { topic: "out", resume: "out" })
      yield* readUntil(Kafka.ingest(table, client, { topic: "in" }), table, 8)
      yield* until(async () => (await broker.published()).length >= 8)
      expect(yield* numbersIn(table)).toEqual(range(8))
    })
  )

  scenario("what waiting cannot mend is an error that says what to do, without secrets", ({ broker, live }) =>
    live(function* () {
      const table = yield* Table.make()
      yield* Table.append(table, [{ n: 1 }])
      expect((yield* Effect.flip(broker.ingest(table, { topic: "a b" }))).kind).toBe("Setup")
      // The mock has every topic, and refuses nobody.
      for (const [code, kind] of [
        [3, "Missing"],
        [29, "Denied"]
      ]) {
        const cause = Object.assign(new Error("Refused"), { code })
        const refuse = () => Promise.reject(new Error("Failed with password=hunter2", { cause }))
        const client = {
          admin: () => ({ ...broker.client.admin(), fetchTopicOffsets: refuse }),
          producer: () => ({ ...broker.client.producer(), send: refuse })
        }
        const publishing = Effect.flatMap(Kafka.publish(table, client, { topic: "out", resume: false }), Fiber.join)
        for (const effect of [Kafka.ingest(table, client, { topic: "in" }), publishing])
          expect(yield* Effect.flip(effect)).toMatchObject({ kind, reason: expect.stringContaining("password=***") })
      }
    })
  )
})
