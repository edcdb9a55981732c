/** Keeps derived tables in step with their inputs. Oldest first is inputs first, so none runs twice in a round. */
import { QueryError } from "../../core/index.js"
import { inTable, type Journal } from "../../core/kernel.js"
import type { TableImpl } from "./node.js"

export class Derivations {
  /** By id. One that has been brought up to date out of turn stays here, no longer `stale`. */
  private readonly queue: Array<TableImpl> = []

  constructor(private readonly journal: Journal) {}

  get anyStale(): boolean {
    return this.queue.length > 0
  }

  markStale(table: TableImpl): void {
    if (table.stale) return
    table.stale = true
    const { queue } = this
    let at = queue.length
    while (at > 0 && queue[at - 1]!.id > table.id) at--
    if (at === queue.length) queue.push(table)
    else if (queue[at - 1] !== table) queue.splice(at, 0, table)
  }

  /** Brings all tables up to date. If a query throws, its table and those after it stay stale. */
  refreshAll(): void {
    const { queue } = this
    for (let i = 0; i < queue.length; i++) this.refresh(queue[i]!)
    while (queue.length > 0) queue.pop()
  }

  /** Brings one table up to date, with those it reads, and no other: theirs may not make sense yet. */
  refreshFor(node: TableImpl): void {
    if (node.derivation === undefined || !this.anyStale) return
    const needed = new Set([node])
    for (const table of needed) table.derivation?.inputs.forEach((input) => needed.add(input))
    for (const table of [...needed].sort((a, b) => a.id - b.id)) this.refresh(table)
  }

  /** After a whole commit is rolled back, nothing is stale. */
  forget(): void {
    for (const table of this.queue.splice(0)) table.stale = false
  }

  undo(table: TableImpl): void {
    this.markStale(table)
  }

  private refresh(table: TableImpl): void {
    if (!table.stale) return
    const { evaluation } = table.derivation!
    const savepoint = this.journal.savepoint()
    try {
      evaluation.advance()
    } catch (error) {
      this.journal.rollBack(savepoint)
      throw error instanceof QueryError ? inTable(error, table.name) : error
    }
    table.stale = false
    this.journal.record(this, table, undefined)
    table.assign(evaluation.result)
    if (table.errors?.derivation !== undefined) this.markStale(table.errors)
  }
}
