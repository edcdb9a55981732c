/** Keeps derived tables in step with their inputs. Oldest first is inputs first, so none runs twice in a round. */
import { QueryError } from "../../core/index.js"
import { inTable, type Journal } from "../../core/kernel.js"
import type { Node } from "./node.js"

export class Derivations {
  /** By id. One that has been brought up to date out of turn stays here, no longer `stale`. */
  private readonly queue: Array<Node> = []

  constructor(private readonly journal: Journal) {}

  get anyStale(): boolean {
    return this.queue.length > 0
  }

  markStale(node: Node): void {
    if (node.stale) return
    node.stale = true
    const { queue } = this
    let at = queue.length
    while (at > 0 && queue[at - 1]!.id > node.id) at--
    if (at === queue.length) queue.push(node)
    else if (queue[at - 1] !== node) queue.splice(at, 0, node)
  }

  /** Brings all tables up to date. If a query throws, its table and those after it stay stale. */
  refreshAll(): void {
    const { queue } = this
    for (let i = 0; i < queue.length; i++) this.refresh(queue[i]!)
    while (queue.length > 0) queue.pop()
  }

  /** Brings one table up to date, with those it reads, and no other: theirs may not make sense yet. */
  refreshFor(node: Node): void {
    if (node.derivation === undefined || !this.anyStale) return
    const needed = new Set([node])
    for (const table of needed) table.derivation?.inputs.forEach((input) => needed.add(input))
    for (const table of [...needed].sort((a, b) => a.id - b.id)) this.refresh(table)
  }

  /** After a whole commit is rolled back, nothing is stale. */
  forget(): void {
    for (const node of this.queue.splice(0)) node.stale = false
  }

  undo(node: Node): void {
    this.markStale(node)
  }

  private refresh(node: Node): void {
    if (!node.stale) return
    const { evaluation } = node.derivation!
    const savepoint = this.journal.savepoint()
    try {
      evaluation.advance()
    } catch (error) {
      this.journal.rollBack(savepoint)
      throw error instanceof QueryError ? inTable(error, node.name) : error
    }
    node.stale = false
    this.journal.record(this, node, undefined)
    node.assign(evaluation.result)
    if (node.errors?.derivation !== undefined) this.markStale(node.errors)
  }
}
