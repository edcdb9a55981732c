/**
 * One input of an operator over time. It gathers what a pass brings, for the operator to take in its step, and keeps and
 * stores each final row until the operator has no more use for it.
 */
import type { Guard } from "../query/faults.js"
import type { Mark } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import type { Line } from "../query/lines.js"
import type { Context, Heading, Operator, Receiver } from "../query/operator.js"
import { ById } from "../query/state.js"
import { Agenda, type Linked } from "../query/timeline.js"
import type { Rank } from "../structure/rank.js"
import { shapeOf } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"
import type { Shown } from "./openRows.js"

/** A row of an input. `Own` is whatever else the operator keeps with it. */
export class Item<Own = unknown> implements Entry, Linked<Item<Own>>, Shown {
  slot = -1
  isDirty = false
  id: number | undefined = undefined
  previous: Item<Own> | undefined = undefined
  next: Item<Own> | undefined = undefined
  line: Line<Item<Own>> | undefined = undefined
  /** Where a final row waits. */
  agenda: Agenda<Item<Own>> | undefined = undefined
  isFinal = false
  /** Whether all that follows from it has been emitted as final. It is kept only for the sake of other rows. */
  isDone = false
  isGone = false
  own: Own | undefined = undefined
  serial = 0

  constructor(
    readonly row: Fields,
    readonly rank: Rank,
    readonly time: number,
    readonly identity: Rank,
    /** What it adds to each aggregate. */
    readonly values: ReadonlyArray<unknown> = noValues
  ) {}

  state(): unknown {
    return [{ ...this.row }, this.rank, this.isDone]
  }
}

const noValues: ReadonlyArray<unknown> = []

/** A row that changes is added anew, and its old item removed. */
export class Changes<Own> {
  readonly added: Array<Item<Own>> = []
  readonly removed: Array<Item<Own>> = []
  /** The final rows of an earlier run. */
  readonly restored: Array<Item<Own>> = []
}

const noChanges = new Changes<never>()

export interface Reading<Own> {
  readonly operator: string
  /** `undefined` leaves a row out, and so does a throw if bad rows are skipped. */
  readonly itemOf: (row: Fields, rank: Rank) => Item<Own> | undefined
  /** The watermark of the items' time, if the operator goes by it. */
  readonly mark: Mark | undefined
  /** Whether the operator emits rows that can still change. If not, it has no use for such input either. */
  readonly isOpen: boolean
}

/** Numbers rows as they come. Inputs that share one can tell which of their rows came first. */
export interface Serials {
  last: number
}

export class TimedInput<Own = unknown> implements Receiver, Keeper {
  /** Final rows, as they come. */
  readonly due: Agenda<Item<Own>>
  /** Final rows that are done. */
  readonly spent: Agenda<Item<Own>>
  private readonly agendas: Array<Agenda<Item<Own>>> = []
  private readonly heading: Heading
  private readonly open: ById<Item<Own>>
  private readonly guard: Guard
  private readonly journal: Journal
  private readonly ledger: Ledger
  private changes = noChanges as unknown as Changes<Own>

  constructor(
    upstream: Operator,
    private readonly reading: Reading<Own>,
    context: Context,
    private readonly serials: Serials = { last: 0 }
  ) {
    this.heading = upstream.heading
    this.journal = context.journal
    this.due = this.newAgenda()
    this.spent = this.newAgenda()
    this.open = new ById(this.journal)
    this.guard = context.guard(reading.operator, this.heading)
    this.ledger = context.events.ledgerOf(this)
    upstream.connect(this)
  }

  get size(): number {
    return this.agendas.reduce((sum, { size }) => sum + size, this.open.size)
  }

  /** One more place for final rows to wait. */
  newAgenda(): Agenda<Item<Own>> {
    const agenda = new Agenda<Item<Own>>(this.journal)
    this.agendas.push(agenda)
    return agenda
  }

  put(id: number, row: Fields, rank: Rank): void {
    const { isOpen, itemOf, mark } = this.reading
    if (!isOpen) return
    let item: Item<Own> | undefined
    try {
      item = itemOf(row, rank)
      this.guard.clear(id)
    } catch (cause) {
      this.guard.fail(id, row, rank, cause)
    }
    // A window that may lack rows stays open though the watermark passes it. Nothing final may be made of it.
    this.replace(id, mark !== undefined && item !== undefined && item.time <= mark.gap ? undefined : item)
  }

  remove(id: number): void {
    this.guard.clear(id)
    this.replace(id, undefined)
  }

  append(row: Fields, rank: Rank): void {
    const item = this.hold(row, rank, this.due)
    if (item === undefined) return
    this.ledger.changed(item)
    this.changed().added.push(item)
  }

  takeChanges(): Changes<Own> {
    const { changes } = this
    this.undo()
    return changes
  }

  /** Has a final row wait elsewhere. */
  move(item: Item<Own>, agenda: Agenda<Item<Own>> | undefined): void {
    item.agenda!.delete(item)
    agenda?.add(item)
    this.journal.set(item, "agenda", agenda)
  }

  /** Keeps a final row as done, so that a restart does not emit it again. */
  finish(item: Item<Own>): void {
    this.move(item, this.spent)
    this.journal.set(item, "isDone", true)
    this.ledger.changed(item)
  }

  /** Lets a final row go. */
  release(item: Item<Own>): void {
    item.agenda!.delete(item)
    this.journal.record(returning, item, undefined)
    item.isGone = true
    this.ledger.dropped(item)
  }

  *entries(): Generator<Entry> {
    for (const agenda of this.agendas) yield* agenda.values()
  }

  restore(state: unknown): Entry {
    const [stored, rank, isDone] = state as [Fields, Rank, boolean]
    const row = shapeOf(this.heading.columns).copy(stored)
    const item = this.hold(row, rank, isDone ? this.spent : this.due)
    // A function whose body has changed since may refuse it.
    if (item === undefined) return new Item(row, rank, NaN, null)
    item.isDone = isDone
    this.changed().restored.push(item)
    return item
  }

  undo(): void {
    this.changes = noChanges as unknown as Changes<Own>
  }

  private hold(row: Fields, rank: Rank, agenda: Agenda<Item<Own>>): Item<Own> | undefined {
    let item: Item<Own> | undefined
    try {
      item = this.reading.itemOf(row, rank)
    } catch (cause) {
      this.guard.failFinal(row, rank, cause)
    }
    if (item === undefined) return undefined
    item.serial = ++this.serials.last
    item.isFinal = true
    item.agenda = agenda
    agenda.add(item)
    return item
  }

  private replace(id: number, item: Item<Own> | undefined): void {
    const old = this.open.swap(id, item)
    if (item !== undefined) {
      item.serial = ++this.serials.last
      this.changed().added.push(item)
    }
    if (old === undefined) return
    this.journal.record(returning, old, undefined)
    old.isGone = true
    this.changed().removed.push(old)
  }

  private changed(): Changes<Own> {
    if ((this.changes as unknown) !== noChanges) return this.changes
    this.journal.record(this, undefined, undefined)
    this.changes = new Changes()
    return this.changes
  }
}

const returning = {
  undo: (item: { isGone: boolean }): void => {
    item.isGone = false
  }
}
