import { Effect, Metric } from "effect"

/** A table's metrics, by their names without the prefix. */
export const metricsOf = (table) =>
  Effect.map(Metric.snapshot, (pairs) =>
    Object.fromEntries(
      pairs
        .filter(({ metricKey }) => metricKey.tags.some(({ key, value }) => key === "table" && value === table))
        .map(({ metricKey, metricState }) => [
          metricKey.name.replace("tidetable_", ""),
          metricState.count ?? metricState.value
        ])
    )
  )
