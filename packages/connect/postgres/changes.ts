/** The server's changes to one table, from the messages of `pgoutput` to a write of ours. */
import type * as Effect from "effect/Effect"
import { Editor, type Fields, type SnapshotImpl } from "../../core/kernel.js"
import type { CommitError } from "../../stream/index.js"
import { intakeOf, write } from "../../stream/kernel.js"
import type { Binding } from "./binding.js"
import type { Change, Described, Tuple } from "./pgoutput.js"
import { changedColumn, isSameType } from "./state.js"

type Write = Effect.Effect<void, CommitError>

export class Changes {
  /** For each description of the table, where the bound columns are in its tuples. */
  private readonly places = new WeakMap<Described, ReadonlyArray<number>>()
  private isTold = false

  constructor(
    private readonly binding: Binding,
    private readonly warn: (warning: string) => void
  ) {}

  /** It throws a `PostgresError`, as the write may. */
  write(changes: ReadonlyArray<Change>): Write {
    const { table } = this.binding
    for (const { relation } of changes) if (!this.places.has(relation)) this.check(relation)
    if (!this.binding.isEvents) return write(table, (snapshot) => this.applied(snapshot, changes)) as Write
    const rows = changes
      .filter(({ tag }) => tag === "insert")
      .map(({ after, relation }) => this.binding.rowOf(this.tupleOf(relation, after!)))
    if (rows.length < changes.length && !this.isTold) {
      this.isTold = true
      this.warn(
        this.binding.refusal("Value", "An event table takes only inserts, so its other changes are passed over").message
      )
    }
    return intakeOf(table)!.append("", () => rows)
  }

  /** The server describes a table again after each change to its columns. */
  private check(relation: Described): void {
    const { binding } = this
    for (const column of binding.columns) {
      const now = relation.columns.find(({ name }) => name === column.name)
      if (now === undefined) throw changedColumn(binding, column.name, "dropped")
      if (!isSameType(column, now.typeId, now.modifier)) throw changedColumn(binding, column.name, "retyped")
    }
    const unkeyed = binding.isEvents
      ? undefined
      : binding.relation.key.find((name) => !relation.columns.some((each) => each.isKey && each.name === name))
    if (unkeyed !== undefined)
      throw binding.refusal(
        "Schema",
        "The column is no longer part of the table's key, or of its replica identity",
        unkeyed
      )
    this.places.set(
      relation,
      binding.columns.map((column) => relation.columns.findIndex(({ name }) => name === column.name))
    )
  }

  private tupleOf(relation: Described, given: Tuple): Tuple {
    return this.places.get(relation)!.map((place) => given[place])
  }

  private applied(snapshot: SnapshotImpl, changes: ReadonlyArray<Change>): SnapshotImpl {
    const { binding } = this
    const editor = new Editor(snapshot)
    const { draft } = editor
    const find = (relation: Described, given: Tuple): number | undefined =>
      draft.find(binding.keyOf(this.tupleOf(relation, given)))
    for (const { after, before, relation, tag } of changes) {
      if (tag === "truncate") for (const index of [...draft.indexes()]) editor.remove(index)
      const left = before && find(relation, before)
      const old = (): Fields | undefined => {
        const index = left ?? find(relation, after!)
        return index === undefined ? undefined : draft.rowAt(index)
      }
      const written = after && editor.upsert(binding.rowOf(this.tupleOf(relation, after), old))
      if (left !== undefined && left !== written) editor.remove(left)
    }
    return editor.finish()
  }
}
