/**
 * The series that we have in Effect's metric registry, which by itself never forgets one. Those of the tables and
 * subscribers that closed last stay, so that a last reading is not lost. Older ones are taken out.
 */
import * as Metric from "effect/Metric"
import * as MetricKey from "effect/MetricKey"
import type * as MetricKeyType from "effect/MetricKeyType"
import * as MetricLabel from "effect/MetricLabel"
import * as MutableHashMap from "effect/MutableHashMap"

const UNNAMED = "(unnamed)"
const MOST_CLOSED = 100

export type Add = (amount: number) => void

export type Key = MetricKey.MetricKey<MetricKeyType.MetricKeyType<number, unknown>>

/** The registry has no way to remove a series. If its private map is ever gone, they stay, and a test says so. */
const registered = (Metric.globalMetricRegistry as unknown as { map?: MutableHashMap.MutableHashMap<Key, unknown> }).map

interface Shared {
  users: number
  readonly keys: Map<string, Key>
}

const byLabels = new Map<string, Shared>()
/** The labels that nobody uses, oldest first. */
const closed = new Set<string>()

const forget = (id: string): void => {
  for (const key of byLabels.get(id)!.keys.values())
    if (registered !== undefined) MutableHashMap.remove(registered, key)
  byLabels.delete(id)
  closed.delete(id)
}

/** One user's hold on the series with some labels. All that have no name of the user's share one label. */
export class Series {
  private readonly id: string
  private readonly tags: ReadonlyArray<MetricLabel.MetricLabel>
  private readonly shared: Shared
  private isOpen = true

  constructor(labels: Record<string, string | undefined>) {
    this.id = JSON.stringify(Object.entries(labels))
    this.tags = Object.entries(labels).map(([name, value]) => MetricLabel.make(name, value ?? UNNAMED))
    this.shared = byLabels.get(this.id) ?? { users: 0, keys: new Map() }
    this.shared.users++
    byLabels.set(this.id, this.shared)
    closed.delete(this.id)
  }

  /** It goes straight to the registry's hook, as `Metric.tagged` would look its labels up again on each update. */
  meter(key: Key): Add {
    let add: Add | undefined
    return (amount) => {
      add ??= this.hookOf(key)
      add(amount)
    }
  }

  counter(name: string, description: string): Add {
    return this.meter(MetricKey.counter(name, { description, incremental: true }))
  }

  /** Sets this user's share of a gauge, which is the sum of all shares. */
  gauge(name: string, description: string): Add {
    const add = this.meter(MetricKey.gauge(name, { description }))
    let own = 0
    return (value) => {
      if (value !== own) add(value - own)
      own = value
    }
  }

  close(): void {
    if (!this.isOpen) return
    this.isOpen = false
    if (--this.shared.users > 0) return
    closed.add(this.id)
    if (closed.size > MOST_CLOSED) forget(closed.values().next().value!)
  }

  private hookOf(untagged: Key): Add {
    if (byLabels.get(this.id) !== this.shared) return () => undefined
    const key = MetricKey.taggedWithLabels(untagged, this.tags)
    this.shared.keys.set(key.name, key)
    return Metric.globalMetricRegistry.get(key).modify
  }
}
