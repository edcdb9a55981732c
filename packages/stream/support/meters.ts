/**
 * Effect's metrics, for each table and subscriber. Effect never forgets a label, so all that have no name of the user's
 * share one, and gauges move by differences.
 */
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricKey from "effect/MetricKey"
import type * as MetricKeyType from "effect/MetricKeyType"
import * as MetricLabel from "effect/MetricLabel"

const UNNAMED = "(unnamed)"
const SECONDS = MetricBoundaries.exponential({ start: 1e-5, factor: 4, count: 12 })

const timer = globalThis.performance

/** Real time in milliseconds, also under a `TestClock`. */
export const now = (): number => timer.now()

type Add = (amount: number) => void

/** It goes straight to the registry's hook, as `Metric.tagged` would look its labels up again on each update. */
const meter = (
  key: MetricKey.MetricKey<MetricKeyType.MetricKeyType<number, unknown>>,
  labels: Record<string, string | undefined>
): Add => {
  const tags = Object.entries(labels).map(([name, value]) => MetricLabel.make(name, value ?? UNNAMED))
  let add: Add | undefined
  return (amount) => (add ??= Metric.globalMetricRegistry.get(MetricKey.taggedWithLabels(key, tags)).modify)(amount)
}

const counter = (name: string, description: string): MetricKey.MetricKey.Counter<number> =>
  MetricKey.counter(name, { description, incremental: true })

/** Sets one's own share of a gauge. */
const share = (add: Add): Add => {
  let own = 0
  return (value) => {
    if (value !== own) add(value - own)
    own = value
  }
}

export class TableMeters {
  readonly committed: Add
  readonly took: Add
  readonly resized: Add
  readonly rejected: Add

  constructor(readonly table: string | undefined) {
    this.committed = meter(counter("tidetable_commits", "Commits that changed a table"), { table })
    this.took = meter(MetricKey.histogram("tidetable_commit_seconds", SECONDS, "From the lock to the subscribers"), {
      table
    })
    this.resized = share(meter(MetricKey.gauge("tidetable_rows", { description: "Rows in a table" }), { table }))
    this.rejected = meter(counter("tidetable_rejects", "Refused writes and bad records"), { table })
  }
}

export class SubscriberMeters {
  readonly pulled: Add
  readonly buffered: Add

  constructor(table: string | undefined, subscriber: string | undefined) {
    const labels = { table, subscriber }
    this.pulled = meter(counter("tidetable_subscriber_commits", "Commits that a subscriber has pulled"), labels)
    this.buffered = share(
      meter(MetricKey.gauge("tidetable_buffer_depth", { description: "Commits waiting for a subscriber" }), labels)
    )
  }
}

export const retriesOf = (table: string | undefined): Add =>
  meter(counter("tidetable_retries", "Attempts of a recomputation after its first"), { table })
