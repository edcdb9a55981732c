/** Publishes changes to JetStream, each under an id by which the server knows a repeat. */
import type { JetStreamManager } from "@nats-io/jetstream"
import { headers } from "@nats-io/transport-node"
import { crc32 } from "node:zlib"
import type { TableImpl } from "../../stream/kernel.js"
import type { Change } from "../brokers/changes.js"
import type { Outbox } from "../brokers/publish.js"
import type { Link } from "./link.js"

/** The server's `max_payload`, unless it is set. */
const USUAL_LIMIT = 2 ** 20

export const outboxOf = (link: Link, table: TableImpl, subject: string): Outbox => {
  const ownSeries = crypto.randomUUID()

  /** Two changes with one id would lose the second. So only what the store replays as it was keeps its id over a restart. */
  const idOf = ({ commit, kind, row, value }: Change, series: string): string => {
    if (kind === undefined) return `${series}.${row}.${crc32(value!)}`
    return `${table.isDurable && !commit.reset ? series : ownSeries}.${commit.version}.${row}.${kind}`
  }

  const publishAll = (manager: JetStreamManager, changes: ReadonlyArray<Change>, series: string): Promise<unknown> => {
    const client = manager.jetstream()
    const publish = (change: Change): Promise<unknown> => {
      const own = headers()
      if (change.kind !== undefined) own.set("Tidetable-Change", change.kind)
      if (change.key !== undefined) own.set("Tidetable-Key", change.key)
      return client.publish(subject, change.value, { msgID: idOf(change, series), headers: own })
    }
    return Promise.all(changes.map(publish))
  }

  return {
    broker: "NATS",
    origin: subject,
    limit: () => link.connection.info?.max_payload ?? USUAL_LIMIT,
    // If one is refused and the next is stored, only the first is stored on the second try.
    mayReorder: true,
    send: (changes, series) =>
      link.request((manager) =>
        publishAll(manager, changes, series).catch(async (error: Error) => {
          // The client says this whenever nothing listens. `find` fails if that is for want of a stream.
          if (error.name === "JetStreamNotEnabled") await manager.streams.find(subject)
          throw error
        })
      )
  }
}
