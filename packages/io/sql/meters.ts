/** Effect's metrics for what a store holds of a table. */
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricKey from "effect/MetricKey"
import { Series } from "../../stream/kernel.js"

const SECONDS = MetricBoundaries.exponential({ start: 1e-3, factor: 4, count: 10 })

export class LogMeters extends Series {
  readonly resized = this.gauge("tidetable_stored_bytes", "The size of a table in its store")
  readonly compacted = this.meter(MetricKey.histogram("tidetable_compaction_seconds", SECONDS, "Rewrites of a table"))
  readonly failed = this.counter("tidetable_compaction_failures", "Compactions that were put off")

  constructor(store: string, table: string) {
    super({ store: store || undefined, table: table || "(positions)" })
  }
}
