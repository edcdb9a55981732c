import { Kafka as Client, logLevel } from "kafkajs"
import { spawn } from "node:child_process"
import { connect } from "node:net"
import { Kafka } from "tidetable/kafka"
import { outputMatching, programNamed, proxyTo } from "./brokers.js"
import { range } from "./harness.js"
import { sh } from "./processes.js"

const program = programNamed("kcat")

export const skipKafka = program === undefined && !process.env.CI

if (skipKafka) console.warn("Skipping the tests that need a Kafka cluster: install Debian's package kcat")

process.env.KAFKAJS_NO_PARTITIONER_WARNING = "1"

/** Its connections all go to one port, whichever the broker announces. */
const clientOf = (port, settings) =>
  new Client({
    brokers: [`127.0.0.1:${port}`],
    logLevel: logLevel.NOTHING,
    connectionTimeout: 10_000,
    socketFactory: ({ onConnect }) => connect(port, "127.0.0.1", onConnect).setNoDelay(),
    ...settings
  })

/** librdkafka's mock cluster, on loopback. A topic has 4 partitions, each of which keeps its last 5 MB. */
export const openKafka = async () => {
  // The address is needed, but the mock takes its place.
  const child = spawn(program, ["-b", "127.0.0.1:1", "-X", "test.mock.num.brokers=1", "-P", "-t", "unused"])
  const port = Number((await outputMatching(child.stderr, /replaced with 127\.0\.0\.1:(\d+)\s/))[1])
  const proxy = await proxyTo(port)
  const real = clientOf(proxy.port, { retry: { retries: 1, initialRetryTime: 20 } })
  const producer = clientOf(port).producer()
  await producer.connect()
  let fetched = 0
  let consumers = 0
  const counting = (consumer) => ({
    ...consumer,
    run: ({ eachBatch, ...rest }) =>
      consumer.run({
        ...rest,
        eachBatch: (payload) => {
          fetched += payload.batch.messages.length
          return eachBatch(payload)
        }
      })
  })
  const client = {
    admin: () => real.admin(),
    producer: (settings) => real.producer(settings),
    consumer: (settings) => {
      consumers++
      return counting(real.consumer(settings))
    }
  }
  const write = async (payloads, partition) => {
    for (let at = 0; at < payloads.length; at += 2000) {
      const messages = payloads.slice(at, at + 2000).map((value, i) => ({ value, partition: partition ?? i % 4 }))
      await producer.send({ topic: "in", messages })
    }
  }
  return {
    address: { port, topic: "in" },
    origin: "in/0",
    first: 0,
    dropsRepeats: false,
    client,
    proxy,
    ingest: (table, options) => Kafka.ingest(table, client, { topic: "in", ...options }),
    publish: (table, options) => Kafka.publish(table, client, { topic: "out", ...options }),
    write,
    /** Has a partition's retention remove all that it has now. These messages are about 1 MB each. */
    overflow: async (partition, text) => {
      for (const i of range(6)) await write([text(i).padEnd(999_000)], partition)
    },
    published: async () => {
      const reading = ["-C", "-e", "-q", "-J", "-X", "fetch.wait.max.ms=5"]
      const lines = (await sh(".", program, "-b", `127.0.0.1:${port}`, "-t", "out", ...reading))
        .split("\n")
        .slice(0, -1)
      return lines.map((line) => JSON.parse(line)).map(({ key, payload }) => ({ key, value: payload }))
    },
    fetched: () => fetched,
    hasSubscribed: () => consumers > 0,
    close: async () => {
      await producer.disconnect()
      proxy.close()
      child.kill("SIGKILL")
    }
  }
}
