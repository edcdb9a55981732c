/**
 * One connection of a mirror: it makes the copies that are missing, and then follows the slot.
 *
 * A copy shows the database at one moment of the log. A new slot starts at that moment. An old one starts earlier, so until it
 * gets there the copy waits, and the table's changes are passed over. That way a commit never mixes two moments.
 */
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { SnapshotImpl } from "../../core/kernel.js"
import type { CommitError } from "../../stream/index.js"
import { type Delivery, intakeOf, type SetBusy, setLoading, write } from "../../stream/kernel.js"
import type { Binding } from "./binding.js"
import { Changes } from "./changes.js"
import type { Client, Step } from "./client.js"
import { attempt, copyEvents, copyRows, enter, insertedBetween } from "./copy.js"
import type { PostgresError } from "./errors.js"
import { type Lsn, lsnOf, textOf } from "./lsn.js"
import type { Change } from "./pgoutput.js"
import type { Replication, Transaction } from "./replication.js"
import type { Moment } from "./slot.js"
import { columnStateOf, holderOf, markFed, type State, type TableState } from "./state.js"
import type { Settings, Survey } from "./survey.js"
import { isUnchanged } from "./watch.js"

/** Each stored position is a write, and the store may be in the database that is mirrored. */
const IDLE_MILLIS = 30_000

type Deliveries = Stream.Stream<Delivery, PostgresError>

interface Copy {
  readonly binding: Binding
  readonly size: number
  readonly edit: (snapshot: SnapshotImpl) => SnapshotImpl
}

export class Session {
  private readonly tables: Map<Binding, TableState>
  private readonly byId: ReadonlyMap<number, readonly [Binding, Changes]>
  private lsn: Lsn
  /** The copies that wait for the slot to reach their moment. */
  private copies: Array<Copy> = []
  private moment: Lsn | undefined = undefined
  private storedAt = 0

  constructor(
    private readonly settings: Settings,
    private readonly found: Survey,
    private readonly members: ReadonlyMap<number, number>,
    private readonly setBusy: SetBusy
  ) {
    this.tables = new Map(found.kept)
    this.lsn = lsnOf(found.lsn ?? "0/0")
    this.byId = new Map(
      found.bindings.map((binding) => [binding.relation.id, [binding, new Changes(binding, settings.warn)]])
    )
  }

  get start(): Lsn {
    return this.lsn
  }

  get uncopied(): ReadonlyArray<Binding> {
    return this.found.bindings.filter(
      (binding) => !this.tables.has(binding) || this.tables.get(binding)!.copying !== undefined
    )
  }

  /** `client` has no other use meanwhile. */
  copy(client: Client, moment: Moment): Deliveries {
    const { uncopied } = this
    if (this.found.lsn === undefined) this.lsn = moment.lsn
    const rows = Effect.forEach(
      uncopied.filter(({ isEvents }) => !isEvents),
      (binding) => Effect.map(copyRows(client, binding), (copy) => this.copies.push({ binding, ...copy }))
    )
    const shown = Stream.suspend(() => {
      this.moment = this.copies.length > 0 ? moment.lsn : undefined
      return this.moment === this.lsn ? Stream.succeed(this.showCopies()) : Stream.empty
    })
    const relations = uncopied.map(({ relation }) => relation)
    // Events may be looked up in the other tables, so those come first.
    return Stream.execute(Effect.zipRight(enter(client, moment, relations), rows)).pipe(
      Stream.concat(shown),
      Stream.concat(
        Stream.flatMap(Stream.fromIterable(uncopied.filter(({ isEvents }) => isEvents)), (binding) =>
          this.events(client, binding, moment.lsn)
        )
      )
    )
  }

  isUnchanged(client: Client): Step<boolean> {
    return isUnchanged(client, this.settings.slot, this.found.bindings, this.members)
  }

  follow(replication: Replication): Deliveries {
    const next: Step<Delivery> = Effect.flatMap(Clock.currentTimeMillis, (now) => {
      const transactions = replication.take(this.moment)
      this.setBusy("", transactions.length > 0 || this.moment !== undefined)
      if (transactions.length > 0)
        return Effect.map(this.applying(transactions, replication.hasMore), (delivery) => told(delivery, now))
      if (this.moment !== undefined && replication.reached >= this.moment)
        return Effect.succeed(told(this.showCopies(), now))
      if (this.moment !== undefined || replication.reached <= this.lsn || now - this.storedAt < IDLE_MILLIS)
        return Effect.zipRight(replication.awaitNews, next)
      this.lsn = replication.reached
      return Effect.succeed(told({ positions: this.positions, behind: 0 }, now))
    })
    const told = (delivery: Delivery, now: number): Delivery => {
      const { lsn } = this
      this.storedAt = now
      return {
        ...delivery,
        acknowledge: Effect.zipRight(
          delivery.acknowledge ?? Effect.void,
          Effect.sync(() => replication.acknowledge(lsn))
        )
      }
    }
    const first = Effect.map(Clock.currentTimeMillis, (now) => told({ positions: this.positions, behind: 0 }, now))
    return Stream.concat(first, Stream.repeatEffectChunk(Effect.map(next, Chunk.of)))
  }

  private get positions(): Delivery["positions"] {
    const tables = Object.fromEntries(Array.from(this.tables, ([{ relation }, state]) => [relation.name, state]))
    return [["", { system: this.found.system, lsn: textOf(this.lsn), tables } satisfies State]]
  }

  private stateOf({ columns, relation: { id }, table }: Binding, from: Lsn): TableState {
    return {
      holder: holderOf(table),
      id,
      member: this.members.get(id)!,
      columns: columns.map(columnStateOf),
      from: textOf(from)
    }
  }

  private showCopies(): Delivery {
    const { copies } = this
    this.lsn = this.moment!
    this.copies = []
    this.moment = undefined
    for (const { binding } of copies) this.tables.set(binding, this.stateOf(binding, this.lsn))
    return {
      write: Effect.forEach(
        copies,
        ({ binding, edit }) => write(binding.table, edit) as Effect.Effect<void, CommitError>
      ),
      rows: copies.reduce((sum, { size }) => sum + size, 0),
      positions: this.positions,
      acknowledge: Effect.sync(() => copies.forEach(({ binding }) => setLoading(binding.table, false)))
    }
  }

  /** Events show as they are copied. A copy that was cut short goes on after its last row, without those that the slot will bring. */
  private events(client: Client, binding: Binding, moment: Lsn): Deliveries {
    const earlier = this.tables.get(binding)
    const state = earlier ?? this.stateOf(binding, moment)
    const noted = (copying: TableState["copying"]): Delivery["positions"] => {
      this.tables.set(binding, { ...state, copying })
      return this.positions
    }
    const mark = markFed(binding, this.found)
    const leftOut =
      earlier === undefined
        ? Effect.succeed(new Set<string>())
        : insertedBetween(client, this.settings.slot, binding, lsnOf(state.from), moment)
    const pages = this.found.gapped.has(binding)
      ? Stream.empty
      : Stream.flatMap(leftOut, (keys) => copyEvents(client, binding, state.copying ?? [], keys))
    return Stream.concat(
      Stream.map(pages, ({ place, rows }): Delivery => ({
        write: Effect.zipRight(
          intakeOf(binding.table)!.append("", () => rows),
          mark
        ),
        rows: rows.length,
        positions: noted(place)
      })),
      Stream.sync((): Delivery => ({
        write: mark,
        positions: noted(undefined),
        acknowledge: Effect.sync(() => setLoading(binding.table, false))
      }))
    )
  }

  private applying(transactions: ReadonlyArray<Transaction>, hasMore: boolean): Step<Delivery> {
    const lists = new Map(
      Array.from(this.tables, ([{ relation }, { from }]) => [
        relation.id,
        { from: lsnOf(from), changes: [] as Array<Change> }
      ])
    )
    let [rows, bytes] = [0, 0]
    for (const transaction of transactions) {
      bytes += transaction.bytes
      for (const change of transaction.changes) {
        const list = lists.get(change.relation.id)
        if (list === undefined || transaction.lsn < list.from) continue
        list.changes.push(change)
        rows++
      }
    }
    const last = transactions.at(-1)!
    const changed = [...lists]
      .filter(([, { changes }]) => changes.length > 0)
      .map(([id, { changes }]) => [...this.byId.get(id)!, changes] as const)
    const writes = Effect.forEach(
      changed.toSorted(([a], [b]) => +a.isEvents - +b.isEvents),
      ([binding, applier, changes]) => attempt(binding, () => applier.write(changes))
    )
    return Effect.map(writes, (all) => {
      this.lsn = last.end
      const behind = hasMore ? Math.max(0, Date.now() - last.time) / 1000 : 0
      return { write: Effect.all(all, { discard: true }), rows, bytes, behind, positions: this.positions }
    })
  }
}
