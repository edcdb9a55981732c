/** A mirror's position. It is stored, so its form must not change. */
import * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import type { CommitError } from "../../stream/index.js"
import { lifeOf, placesOf, setPlace, type TableImpl } from "../../stream/kernel.js"
import type { Binding } from "./binding.js"
import type { Column } from "./catalog.js"
import type { Texts } from "./client.js"
import type { PostgresError } from "./errors.js"

export type ColumnState = readonly [name: string, number: number, typeId: number, modifier: number]

export interface TableState {
  /** Which table of ours has the rows. */
  readonly holder: string
  /** The ids of the server's table, and of its place in the publication. */
  readonly id: number
  readonly member: number
  readonly columns: ReadonlyArray<ColumnState>
  /** Transactions that committed before this are in its copy. */
  readonly from: string
  /** For events, until their copy is complete: the time and the key of the last that has been copied, or none. */
  readonly copying?: Texts | undefined
}

export interface State {
  /** Tells this server's log from another's. */
  readonly system: string
  /** All transactions that committed before this are in the tables. */
  readonly lsn: string
  /** By the names that the user gave. A table that is not here has no copy. */
  readonly tables: Readonly<Record<string, TableState>>
}

/** A table that is not durable is another in each process. */
export const holderOf = (table: TableImpl): string => (table.isDurable ? table.name : lifeOf(table))

export interface Upstream {
  readonly system: string
  readonly database: string
}

const FED = "postgres"

const originOf = ({ relation }: Binding, { database, system }: Upstream): string =>
  `${system} ${database} ${relation.id}`

/** An event table itself notes whose rows it has had, since a mirror's position goes with its slot's name and with one of its tables. */
export const markFed = (binding: Binding, upstream: Upstream): Effect.Effect<void, CommitError> =>
  setPlace(binding.table, FED, [originOf(binding, upstream), true])

export const isFed = (binding: Binding, upstream: Upstream): Effect.Effect<boolean> =>
  Effect.map(placesOf(binding.table, FED), (origins) => origins.has(originOf(binding, upstream)))

export const columnStateOf = ({ modifier, name, number, typeId }: Column): ColumnState => [
  name,
  number,
  typeId,
  modifier
]

/** Whether it has kept its type. Another length for text changes no value, but another precision rounds them. */
export const isSameType = ({ modifier, type, typeId }: Column, otherId: number, otherModifier: number): boolean =>
  typeId === otherId && (modifier === otherModifier || /^(varchar|varbit)$/.test((type.item ?? type).name))

export const changedColumn = (binding: Binding, column: string, how: "dropped" | "retyped"): PostgresError =>
  binding.refusal(
    "Schema",
    `The column has been ${how === "dropped" ? "dropped or renamed" : "given another type"}. Change the schema of table ${show(binding.table.name)} to suit. ` +
      (how === "dropped" ? "" : 'Then copy it afresh: call Postgres.dropSlot, and start with onGap: "copy"'),
    column
  )
