import { jetstreamManager } from "@nats-io/jetstream"
import { connect } from "@nats-io/transport-node"
import { spawn } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Nats } from "tidetable/nats"
import { afterAll, beforeAll } from "vitest"
import { outputMatching, programNamed, proxyTo } from "./brokers.js"

const program = programNamed("nats-server")

export const skipNats = program === undefined && !process.env.CI

if (skipNats) console.warn("Skipping the tests that need NATS: install Debian's package nats-server")

/** A server on loopback, with JetStream. */
export const startNats = async () => {
  const folder = fs.mkdtempSync(join(tmpdir(), "tidetable-nats-"))
  let child
  const start = async (port) => {
    child = spawn(program, ["-a", "127.0.0.1", "-p", String(port), "-js", "-sd", folder])
    return Number((await outputMatching(child.stderr, /connections on 127\.0\.0\.1:(\d+)[^]*Server is ready/))[1])
  }
  const end = () => child.kill("SIGINT") && once(child, "exit")
  const port = await start(-1)
  return {
    port,
    restart: async () => {
      await end()
      await start(port)
    },
    stop: async () => {
      await end()
      fs.rmSync(folder, { recursive: true, force: true })
    }
  }
}

const connectTo = (port) =>
  connect({ servers: `127.0.0.1:${port}`, maxReconnectAttempts: -1, reconnectTimeWait: 20, ignoreClusterUpdates: true })

let streams = 0

/** A stream to read, which has the subjects `<stream>.*`, and another to write. */
export const streamsOn = async ({ port }) => {
  const stream = `in${++streams}`
  const out = `out${streams}`
  const proxy = await proxyTo(port)
  const [direct, connection] = [await connectTo(port), await connectTo(proxy.port)]
  const manager = await jetstreamManager(direct)
  const make = () => manager.streams.add({ name: stream, subjects: [`${stream}.*`] })
  await make()
  await manager.streams.add({ name: out, subjects: [out] })
  const published = []
  let reconnects = 0
  void (async () => {
    for await (const { type } of direct.status()) if (type === "reconnect") reconnects++
  })()
  return {
    /** Of the connection that the test itself uses. */
    get reconnects() {
      return reconnects
    },
    address: { port, stream, subject: out },
    origin: stream,
    first: 1,
    dropsRepeats: true,
    connection,
    make,
    manager,
    proxy,
    ingest: (table, options) => Nats.ingest(table, connection, { stream, ...options }),
    publish: (table, options) => Nats.publish(table, connection, { subject: out, ...options }),
    write: async (payloads, word = 0) => {
      for (const [i, payload] of payloads.entries()) {
        const isLast = i % 1000 === 999 || i === payloads.length - 1
        if (isLast) await manager.jetstream().publish(`${stream}.${word}`, payload)
        else direct.publish(`${stream}.${word}`, payload)
      }
    },
    published: async () => {
      const count = (await manager.streams.info(out)).state.messages - published.length
      if (count === 0) return published
      const consumer = await manager.jetstream().consumers.get(out, { opt_start_seq: published.length + 1 })
      for await (const message of await consumer.fetch({ max_messages: count })) {
        const isDelete = message.headers.get("Tidetable-Change") === "delete" && message.data.length === 0
        published.push({ key: message.headers.get("Tidetable-Key"), value: isDelete ? null : message.string() })
      }
      return published
    },
    fetched: () => connection.stats().inMsgs,
    hasSubscribed: async () => (await manager.streams.info(stream)).state.consumer_count > 0,
    close: async () => {
      await Promise.all([connection.close(), direct.close()])
      proxy.close()
    }
  }
}

/** For the tests of one `describe`: gives what opens streams on a server that they share. */
export const natsServer = () => {
  let server
  beforeAll(async () => {
    server = await startNats()
  })
  afterAll(() => server.stop())
  return () => streamsOn(server)
}
