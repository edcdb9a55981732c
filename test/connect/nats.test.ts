import { Effect, Fiber, Schema, Stream } from "effect"
import { Source, Table } from "tidetable"
import { describe, expect } from "vitest"
import {
  contract,
  doing,
  hasRows,
  Item,
  items,
  numbersIn,
  readUntil,
  scenarios,
  sourceOf,
  textsOf,
  until
} from "../support/brokers.js"
import { eventually, range, rowsOf } from "../support/harness.js"
import { natsServer, skipNats, startNats, streamsOn } from "../support/nats.js"

const readAll = (broker, count, options) =>
  function* () {
    const table = yield* items
    yield* readUntil(broker.ingest(table, options), table, count)
    return yield* numbersIn(table)
  }

describe.skipIf(skipNats)("NATS", () => {
  const open = natsServer()
  const scenario = scenarios(open)

  contract(open)

  scenario(
    "a purge while the source is down is reported, and one of what it has read is not",
    async ({ broker, live, logs }) => {
      const purge = () => broker.manager.streams.purge(broker.origin)
      await broker.write(textsOf(0, 5))
      await live(readAll(broker, 5))
      await purge()
      await broker.write(textsOf(5, 6))
      await live(readAll(broker, 6))
      expect(logs).toEqual([])
      await broker.write(textsOf(6, 9))
      await purge()
      await broker.write(textsOf(9, 10))
      expect(await live(readAll(broker, 7))).toEqual([...range(6), 9])
      expect(logs).toEqual([
        expect.stringContaining("Messages 7 to 9 were removed from the stream before they were read")
      ])
    }
  )

  for (const [name, isFiltered] of [
    ["the stream", false],
    ["one subject", true]
  ])
    scenario(
      `a purge of ${name} while the source is held back is reported, though no message follows`,
      ({ broker, live, logs }) =>
        live(function* () {
          const subject = isFiltered ? `${broker.origin}.0` : undefined
          yield* doing(() => broker.write(textsOf(0, 1), "other"))
          yield* doing(() => broker.write(textsOf(1, 40_000)))
          const table = yield* Table.events({ schema: Item, time: "at" })
          const commits = yield* Table.subscribe(table, { capacity: 1, skipHistory: true })
          yield* Effect.forkScoped(broker.ingest(table, { subject }))
          yield* hasRows(table, 1)
          yield* doing(() => broker.manager.streams.purge(broker.origin, subject && { filter: subject }))
          yield* Effect.forkScoped(Stream.runDrain(commits))
          yield* until(() => logs.length > 0)
          expect(logs[0]).toMatch(/of the messages \d+ to \d+ were removed/)
        })
    )

  scenario("other subjects are no gap, even once they have been purged", async ({ broker, live, logs }) => {
    const subject = `${broker.origin}.0`
    for (const n of range(6)) await broker.write(textsOf(n, n + 1), n % 2)
    await live(function* () {
      const table = yield* items
      yield* Effect.forkScoped(broker.ingest(table, { subject }))
      yield* hasRows(table, 3)
      // The commit that a heartbeat brings, which moves the position past the last message.
      const fetched = broker.fetched()
      yield* until(() => broker.fetched() > fetched + 2)
    })
    await broker.manager.streams.purge(broker.origin)
    await broker.write(textsOf(6, 7))
    expect(await live(readAll(broker, 4, { subject }))).toEqual([0, 2, 4, 6])
    expect(logs).toEqual([])
  })

  scenario(
    "a stream that is made anew is reported and read from its start, however far it has grown",
    async ({ broker, live, logs }) => {
      const remake = async (from, to) => {
        await broker.manager.streams.delete(broker.origin)
        await broker.make()
        await broker.write(textsOf(from, to))
      }
      await broker.write(textsOf(0, 3))
      await live(readAll(broker, 3))
      await remake(3, 10)
      await live(function* () {
        const table = yield* items
        yield* Effect.forkScoped(broker.ingest(table))
        yield* hasRows(table, 10)
        yield* doing(() => remake(10, 12))
        yield* hasRows(table, 12)
        expect(yield* numbersIn(table)).toEqual(range(12))
      })
      expect(logs.filter((line) => line.includes("deleted and made anew"))).toHaveLength(2)
    }
  )

  scenarios(async () => {
    const server = await startNats()
    const broker = await streamsOn(server)
    const { close } = broker
    return Object.assign(broker, { server, close: () => close().finally(server.stop) })
  })(
    "a restart of the server doubles nothing, also after the stream's settings have changed",
    ({ broker, live, logs }) =>
      live(function* () {
        const table = yield* items
        const update = () => broker.manager.streams.update(broker.origin, { description: String(logs.length) })
        yield* Effect.forkScoped(broker.ingest(table))
        for (const n of range(3)) {
          yield* doing(() => broker.write(textsOf(n, n + 1)))
          yield* hasRows(table, n + 1)
          if (n === 2) break
          yield* doing(update)
          const { reconnects } = broker
          yield* doing(broker.server.restart)
          yield* until(() => broker.reconnects > reconnects)
        }
        expect(yield* numbersIn(table)).toEqual(range(3))
        expect(logs.filter((line) => !line.includes("tries again"))).toEqual([])
      })
  )

  scenario("large messages come a few at a time, and all of them", ({ broker, live, logs }) =>
    live(function* () {
      yield* doing(() => broker.write(textsOf(0, 30).map((text) => text.padEnd(1e6))))
      const table = yield* items
      const commits = yield* Table.subscribe(table, { skipHistory: true, capacity: 100 })
      yield* readUntil(broker.ingest(table), table, 30)
      yield* Table.close(table)
      const sizes = [...(yield* Stream.runCollect(Stream.map(commits, ({ rows }) => rows.length)))]
      expect(Math.max(...sizes)).toBeLessThanOrEqual(9)
      expect(logs).toEqual([])
    })
  )

  scenario("messages are read as NDJSON is, with its options, with a schema or without", ({ broker, live, logs }) =>
    live(function* () {
      const texts = [
        '{"id":12345678901234567890,"at":1700000000000,"day":"03/04/2024"}',
        '{"id":1,"at":0,"day":"25/04/2024"}'
      ]
      yield* doing(() => broker.write(texts))
      const schema = Schema.Struct({ id: Schema.BigInt, at: Schema.Date, day: Schema.Date })
      const typed = yield* Table.make({ name: "typed", schema, key: "id" })
      const rejects = yield* Table.make({ schema: Source.Reject })
      yield* Effect.forkScoped(broker.ingest(typed, { numericDates: "milliseconds", dateOrder: "dmy", rejects }))
      yield* eventually(Effect.map(sourceOf("typed"), (source) => source?.rows === 2))
      expect(yield* rowsOf(typed)).toContainEqual({
        id: 12345678901234567890n,
        at: new Date(1.7e12),
        day: new Date("2024-04-03")
      })
      expect(yield* sourceOf("typed")).toMatchObject({ kind: "nats", behind: 0, bytes: texts.join("").length })
      const plain = yield* Table.make()
      yield* readUntil(broker.ingest(plain), plain, 2)
      expect((yield* rowsOf(plain))[0]).toEqual({ id: 12345678901234567890n, at: 1.7e12, day: "03/04/2024" })
      expect(logs.join()).not.toContain("Line")
    })
  )

  scenario(
    "a table that is not durable is published whole on each start, and none of that is taken for a repeat",
    async ({ broker, live }) => {
      for (const text of ["a", "b"])
        await live(function* () {
          const table = yield* Table.make({ name: "sheet" })
          yield* Table.append(table, [{ text }])
          yield* broker.publish(table, { resume: "out", encode: (row) => row.text })
        })
      expect(await broker.published()).toEqual(["a", "b"].map((value) => ({ key: "0", value })))
    }
  )

  scenario("what waiting cannot mend is an error that says what to do", ({ broker, live }) =>
    live(function* () {
      const table = yield* Table.make({ schema: Item })
      yield* Table.append(table, [{ n: 1, at: new Date(0) }])
      const publishing = (options) => Effect.flatMap(broker.publish(table, { resume: false, ...options }), Fiber.join)
      yield* doing(() => broker.manager.streams.update(broker.address.subject, { max_msg_size: 10 }))
      for (const [effect, kind, words] of [
        [broker.ingest(table, { stream: "nowhere" }), "Missing", "make the stream first"],
        [broker.ingest(table, { stream: "a b" }), "Setup", "name of a stream"],
        [broker.ingest(table, { subject: "a..b" }), "Setup", "is no subject"],
        [broker.ingest(table, { from: "end" }), "Setup", '"start" or "now"'],
        [publishing({ subject: "nowhere" }), "Missing", "make the stream first"],
        [publishing({ subject: "a.*" }), "Setup", "no wildcards"],
        [publishing({ encode: () => 1 }), "Message", "a string or bytes"],
        [publishing({}), "Limit", "max_msg_size"]
      ])
        expect(yield* Effect.flip(effect)).toMatchObject({ kind, reason: expect.stringContaining(words) })
      const fiber = yield* Effect.fork(broker.ingest(table))
      yield* until(broker.hasSubscribed)
      yield* doing(() => broker.connection.close())
      expect((yield* Effect.flip(Fiber.join(fiber))).kind).toBe("Closed")
    })
  )
})
