/** What a mirror finds when it connects: whether it can go on from its position, and which tables need a copy. */
import * as Effect from "effect/Effect"
import { show } from "../../core/kernel.js"
import type { TableImpl } from "../../stream/kernel.js"
import { Binding } from "./binding.js"
import { relationOf } from "./catalog.js"
import type { Client, Step } from "./client.js"
import { PostgresError } from "./errors.js"
import { lsnOf } from "./lsn.js"
import { awaitSlot, membersOf, type Slot } from "./slot.js"
import { changedColumn, holderOf, isFed, isSameType, type State, type TableState, type Upstream } from "./state.js"

export interface Settings {
  readonly slot: string
  readonly tables: ReadonlyArray<readonly [name: string, table: TableImpl]>
  readonly onGap: "fail" | "copy"
  readonly warn: (warning: string) => void
}

export interface Survey extends Upstream {
  readonly bindings: ReadonlyArray<Binding>
  /** Where the slot goes on, unless there must be a new one. */
  readonly lsn: string | undefined
  /** The tables whose rows are good as far as they go. */
  readonly kept: ReadonlyMap<Binding, TableState>
  /** The event tables that have lost some rows in a gap, and that a copy would give others twice. */
  readonly gapped: ReadonlySet<Binding>
}

/** The state of a table whose rows are still there. */
export const heldIn = (state: State | undefined, name: string, table: TableImpl): TableState | undefined => {
  const own = state !== undefined && Object.hasOwn(state.tables, name) ? state.tables[name] : undefined
  return own?.holder === holderOf(table) ? own : undefined
}

const gapIn = (state: State, system: string, name: string, slot: Slot | undefined): string | undefined => {
  if (state.system !== system) return "This is not the server that the tables were copied from"
  if (slot === undefined) return `Slot ${show(name)} is gone`
  if (slot.confirmed === undefined)
    return `Slot ${show(name)} is lost: the server has let go of its log, as max_slot_wal_keep_size allows`
  return slot.confirmed > lsnOf(state.lsn)
    ? `Slot ${show(name)} is ahead of the tables, as after another program has read it or the store was restored`
    : undefined
}

/** Whether its schema has gained a field, so that it needs a new copy in any case. */
const hasGrown = ({ columns, isEvents }: Binding, table: TableState): boolean =>
  !isEvents && columns.some((column) => !table.columns.some(([name]) => name === column.name))

const checkTypes = (binding: Binding, { columns }: TableState): Step<void> => {
  const retyped = binding.columns.find((column) =>
    columns.some(
      ([name, number, typeId, modifier]) =>
        name === column.name && (number !== column.number || !isSameType(column, typeId, modifier))
    )
  )
  return retyped === undefined ? Effect.void : changedColumn(binding, retyped.name, "retyped")
}

const UNPLACED =
  "Its event table has had its rows before, but this mirror has no position for it, as after a change to `slot` or `tables`"

const typed = <A>(step: () => A): Step<A> =>
  Effect.catchAllDefect(Effect.sync(step), (error) => (error instanceof PostgresError ? error : Effect.die(error)))

/** It changes nothing. `own` is the server's process for our last stream. */
export const survey = (
  [client, replication]: readonly [Client, Client],
  { onGap, slot, tables, warn }: Settings,
  state: State | undefined,
  own: string | undefined
): Step<Survey> =>
  Effect.gen(function* () {
    const [[system, , , database]] = (yield* replication.rows("IDENTIFY_SYSTEM")) as [[string, string, string, string]]
    const bindings = yield* Effect.forEach(tables, ([name, table]) =>
      Effect.flatMap(relationOf(client, name), (relation) => typed(() => new Binding(relation, table, warn)))
    )
    if (new Set(bindings.map(({ relation }) => relation.id)).size < bindings.length)
      return yield* new PostgresError({
        kind: "Setup",
        reason: "Two of `tables` are the same table of the server's. Name it once"
      })
    const found = yield* awaitSlot(client, slot, own)
    const members = yield* membersOf(client, slot)
    const held = new Map(
      bindings.flatMap((binding) => {
        const table = heldIn(state, binding.relation.name, binding.table)
        return table === undefined ? [] : [[binding, table] as const]
      })
    )
    const whole = held.size === 0 ? undefined : gapIn(state!, system, slot, found)
    const [kept, gapped] = [new Map<Binding, TableState>(), new Set<Binding>()]
    for (const binding of bindings) {
      const { id, name } = binding.relation
      const table = held.get(binding)
      if (table === undefined ? !(yield* isFed(binding, { system, database })) : hasGrown(binding, table)) continue
      const isPublished = id === table?.id && members?.get(id) === table.member
      const unpublished = table === undefined ? UNPLACED : "The table has been made anew, or was out of the publication"
      const gap = whole ?? (isPublished ? undefined : unpublished)
      if (gap === undefined) {
        yield* checkTypes(binding, table!)
        kept.set(binding, table!)
        continue
      }
      if (onGap === "fail") {
        const outcome = binding.isEvents ? "go on from the present" : "copy the tables afresh"
        const reason = `${gap}. Changes may have been missed. To ${outcome}, set onGap: "copy"`
        return yield* new PostgresError({ kind: "Gap", table: whole === undefined ? name : undefined, reason })
      }
      const remedy = binding.isEvents
        ? "Its events from before now that had not been read are lost"
        : "It is copied afresh"
      warn(binding.refusal("Gap", `${gap}. ${remedy}`).message)
      if (binding.isEvents) gapped.add(binding)
    }
    // A publication that has been made anew is none for the log before that.
    return { system, database, bindings, lsn: kept.size === 0 ? undefined : state!.lsn, kept, gapped }
  })
