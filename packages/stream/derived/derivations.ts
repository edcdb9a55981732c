/** Keeps derived tables in step with their inputs. Oldest first is inputs first, so none runs twice in a round. */
import { QueryError } from "../../core/index.js"
import { type Evaluation, inTable, type Journal } from "../../core/kernel.js"
import type { TableState } from "../commit/table.js"

export interface Derivation {
  readonly inputs: ReadonlyArray<Lineage>
  readonly evaluation: Pick<Evaluation, "advance" | "result">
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
    for (const input of derivation.inputs) input.readers.add(this)
  }

  disconnect(): void {
    for (const input of this.own?.inputs ?? []) input.readers.delete(this)
    this.own = undefined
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

  /** Call it once its inputs are up to date. */
  refresh(): void {
    if (!this.isStale) return
    const { evaluation } = this.own!
    const { journal } = this.derivations
    const savepoint = journal.savepoint()
    try {
      evaluation.advance()
    } catch (error) {
      journal.rollBack(savepoint)
      throw error instanceof QueryError ? inTable(error, this.table.name) : error
    }
    this.isStale = false
    journal.record(this, undefined, undefined)
    this.table.assign(evaluation.result)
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

  /** For after a whole commit is rolled back. */
  forget(): void {
    for (const lineage of this.queue.splice(0)) lineage.markFresh()
  }
}
