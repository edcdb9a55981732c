/** How each source and sink of a table is doing, for the metrics and for `Dataflow.describe`. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Series } from "./series.js"

/** A source or a sink that is running. Its counts are of this process. */
export interface ConnectorDescription {
  readonly name: string
  /** Such as `"csv"` or `"kafka"`. A source of your own is `"custom"`. */
  readonly kind: string
  readonly rows: number
  readonly bytes: number
  /** How many flaws of bad records it has set aside. */
  readonly rejects: number
  /** How much is still to be read or written, if it knows, and in what that is counted. */
  readonly behind: number | null
  readonly unit: string
  readonly retries: number
  /** Why its last attempt failed, until it makes progress again. */
  readonly failure: string | null
}

export type Role = "source" | "sink"

export type Identity = Pick<ConnectorDescription, "kind" | "name" | "unit">

export interface Advance {
  readonly rows?: number | undefined
  readonly bytes?: number | undefined
  readonly rejects?: number | undefined
  readonly behind?: number | undefined
}

interface Named {
  readonly givenName: string | undefined
}

export class Connector extends Series {
  private readonly meters
  private state: ConnectorDescription

  constructor(
    readonly role: Role,
    { kind, name, unit }: Identity,
    table: Named
  ) {
    super({ table: table.givenName, [role]: name })
    this.state = { name, kind, rows: 0, bytes: 0, rejects: 0, behind: null, unit, retries: 0, failure: null }
    this.meters = {
      rows: this.counter(`tidetable_${role}_rows`, `Rows that a ${role} has passed on`),
      bytes: this.counter(`tidetable_${role}_bytes`, `Bytes that a ${role} has passed on`),
      behind: this.gauge(`tidetable_${role}_behind`, `What a ${role} has still to pass on, in its own unit`),
      retries: this.counter(`tidetable_${role}_retries`, `Failures after which a ${role} has tried again`)
    }
  }

  get description(): ConnectorDescription {
    return this.state
  }

  advanced({ behind, bytes = 0, rejects = 0, rows = 0 }: Advance): void {
    const { meters, state } = this
    this.state = {
      ...state,
      rows: state.rows + rows,
      bytes: state.bytes + bytes,
      rejects: state.rejects + rejects,
      behind: behind ?? state.behind,
      failure: null
    }
    meters.rows(rows)
    if (bytes > 0) meters.bytes(bytes)
    if (behind !== undefined) meters.behind(behind)
  }

  failed(failure: string): void {
    this.state = { ...this.state, retries: this.state.retries + 1, failure }
    this.meters.retries(1)
  }

  override close(): void {
    this.meters.behind(0)
    super.close()
  }
}

const running = new WeakMap<Named, ReadonlyArray<Connector>>()

export const connectorsOf = (table: Named, role: Role): ReadonlyArray<ConnectorDescription> =>
  (running.get(table) ?? []).filter((connector) => connector.role === role).map(({ description }) => description)

/** Shows a source or a sink with some tables, until the scope closes. Its metrics carry the name of the first. */
export const connect = (
  role: Role,
  identity: Identity,
  tables: ReadonlyArray<Named>
): Effect.Effect<Connector, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => {
      const connector = new Connector(role, identity, tables[0]!)
      for (const table of tables) running.set(table, [...(running.get(table) ?? []), connector])
      return connector
    }),
    (connector) =>
      Effect.sync(() => {
        for (const table of tables)
          running.set(
            table,
            running.get(table)!.filter((other) => other !== connector)
          )
        connector.close()
      })
  )
