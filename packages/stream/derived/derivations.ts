/** Keeps derived tables in step with their inputs. Oldest first is inputs first, so none runs twice in a round. */
import { QueryError } from "../../core/index.js"
import { inTable, type Journal, type Running, type SnapshotImpl } from "../../core/kernel.js"
import type { TableState } from "../commit/table.js"

export interface Derivation {
  readonly inputs: ReadonlyArray<Lineage>
  /** Brings its query up to date with them, and gives the result. */
  readonly advance: () => SnapshotImpl
  readonly measures?: Running & { readonly misses?: number }
  /** Whether its query reads a table as that stands when an event comes. */
  readonly looksUp?: boolean
  /** Whether it takes in changes only when told to. */
  readonly refreshesOnTick: boolean
  /** Whether it shows a by-product of its one input's query, which can change while that input does not. */
  readonly isByProduct?: boolean
}

/** One table's place in the graph of queries: what it is derived from, and what is derived from it. */
export class Lineage {
  private readonly readers = new Set<Lineage>()
  private own: Derivation | undefined = undefined
  private isStale = false
  /** How many misses of its query the metrics have had. */
  private countedMisses = 0

  constructor(
    readonly table: TableState,
    private readonly derivations: Derivations
  ) {}

  /** Set for a derived table, until it has closed. */
  get derivation(): Derivation | undefined {
    return this.own
  }

  get dependents(): ReadonlySet<Lineage> {
    return this.readers
  }

  connect(derivation: Derivation): void {
    this.own = derivation
    if (derivation.looksUp) this.derivations.lookups.add(this)
    this.measure()
    for (const input of derivation.inputs) input.readers.add(this)
  }

  disconnect(): void {
    for (const input of this.own?.inputs ?? []) input.readers.delete(this)
    this.own = undefined
    this.derivations.lookups.delete(this)
    this.table.meters.stateSize(0)
  }

  /** Notes that its table is about to change. */
  changing(): void {
    if (this.readers.size === 0) return
    for (const reader of this.readers) if (!reader.own!.refreshesOnTick) reader.markStale()
  }

  markStale(): void {
    if (this.isStale || this.own === undefined) return
    this.isStale = true
    this.derivations.enqueue(this)
  }

  /** After a whole commit is rolled back, nothing is stale. */
  markFresh(): void {
    this.isStale = false
  }

  /** Brings its table up to date, with those that it reads, and no other: theirs may not make sense yet. */
  refreshWithInputs(): void {
    if (this.own === undefined || !this.derivations.anyStale) return
    const needed = new Set<Lineage>([this])
    for (const lineage of needed) lineage.own?.inputs.forEach((input) => needed.add(input))
    for (const lineage of [...needed].sort((a, b) => a.table.id - b.table.id)) lineage.refresh()
  }

  /** Has the queries that look its new events up in other tables do so now, before those can change. */
  refreshLookups(): void {
    if (this.derivations.lookups.size === 0) return
    const reached = new Set<Lineage>([this])
    for (const lineage of reached) lineage.readers.forEach((reader) => reached.add(reader))
    for (const lineage of reached) if (lineage.own?.looksUp) lineage.refreshWithInputs()
  }

  /** Brings the metrics of its query up to date. */
  measure(): void {
    const { misses = 0, stateSize = 0 } = this.own?.measures ?? {}
    this.table.meters.stateSize(stateSize)
    if (misses <= this.countedMisses) return
    this.table.meters.missed(misses - this.countedMisses)
    this.countedMisses = misses
  }

  /** Call it once its inputs are up to date. */
  refresh(): void {
    if (!this.isStale) return
    const { advance } = this.own!
    const { journal } = this.derivations
    const savepoint = journal.savepoint()
    let result: SnapshotImpl
    try {
      result = advance()
    } catch (error) {
      journal.rollBack(savepoint)
      throw error instanceof QueryError ? inTable(error, this.table.name) : error
    }
    this.isStale = false
    journal.record(this, undefined, undefined)
    this.derivations.refreshed(this)
    this.table.assign(result)
    if (this.readers.size === 0) return
    for (const reader of this.readers) if (reader.own!.isByProduct) reader.markStale()
  }

  undo(): void {
    this.markStale()
  }
}

/** The derived tables that the open commit has left stale. */
export class Derivations {
  /** By id. One that has been brought up to date out of turn stays here, no longer stale. */
  private readonly queue: Array<Lineage> = []

  /** Those that the open commit has brought up to date. */
  private readonly ran: Array<Lineage> = []
  /** The tables whose queries look events up in other tables. */
  readonly lookups = new Set<Lineage>()

  constructor(readonly journal: Journal) {}

  get anyStale(): boolean {
    return this.queue.length > 0
  }

  enqueue(lineage: Lineage): void {
    const { queue } = this
    let at = queue.length
    while (at > 0 && queue[at - 1]!.table.id > lineage.table.id) at--
    if (at === queue.length) queue.push(lineage)
    else if (queue[at - 1] !== lineage) queue.splice(at, 0, lineage)
  }

  /** Brings all tables up to date. If a query throws, its table and those after it stay stale. */
  refreshAll(): void {
    const { queue } = this
    for (let i = 0; i < queue.length; i++) queue[i]!.refresh()
    while (queue.length > 0) queue.pop()
  }

  refreshed(lineage: Lineage): void {
    if (this.ran.at(-1) !== lineage) this.ran.push(lineage)
  }

  /** Forgets the commit that has just ended. */
  reset(wasRolledBack: boolean): void {
    if (wasRolledBack) for (const lineage of this.queue.splice(0)) lineage.markFresh()
    while (this.ran.length > 0) this.ran.pop()!.measure()
  }
}
