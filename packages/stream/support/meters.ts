/** Effect's metrics, for each table, subscriber and recomputation. */
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricKey from "effect/MetricKey"
import { Series } from "./series.js"

const SECONDS = MetricBoundaries.exponential({ start: 1e-5, factor: 4, count: 12 })

const timer = globalThis.performance

/** Real time in milliseconds, also under a `TestClock`. */
export const now = (): number => timer.now()

export class TableMeters extends Series {
  readonly committed = this.counter("tidetable_commits", "Commits that changed a table")
  readonly took = this.meter(
    MetricKey.histogram("tidetable_commit_seconds", SECONDS, "From the lock to the subscribers")
  )
  readonly resized = this.gauge("tidetable_rows", "Rows in a table")
  readonly rejected = this.counter("tidetable_rejects", "Refused writes and bad records")
  readonly watermark = this.gauge("tidetable_watermark", "A table's watermark, in milliseconds since 1970")
  readonly late = this.counter("tidetable_late_rows", "Events that were refused for their time")
  readonly stateSize = this.gauge("tidetable_state_entries", "What the operators of a table's query hold")
  readonly missed = this.counter("tidetable_enrich_misses", "Events for which enrich found no row")

  constructor(table: string | undefined) {
    super({ table })
  }
}

export class SubscriberMeters extends Series {
  readonly pulled = this.counter("tidetable_subscriber_commits", "Commits that a subscriber has pulled")
  readonly buffered = this.gauge("tidetable_buffer_depth", "Commits waiting for a subscriber")

  constructor(table: string | undefined, subscriber: string | undefined) {
    super({ table, subscriber })
  }
}

export class RunMeters extends Series {
  readonly retried = this.counter("tidetable_retries", "Attempts of a recomputation after its first")

  constructor(table: string | undefined) {
    super({ table })
  }
}
