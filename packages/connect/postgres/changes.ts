/** The server's changes to one table, from the messages of `pgoutput` to a write of ours. */
import type * as Effect from "effect/Effect"
import type { Pgoutput } from "pg-logical-replication"
import { Editor, type Fields, type SnapshotImpl } from "../../core/kernel.js"
import type { CommitError } from "../../stream/index.js"
import { intakeOf, write } from "../../stream/kernel.js"
import type { Binding, Tuple } from "./binding.js"
import { changedColumn, isSameType } from "./state.js"

/** A message about one table. */
export type Change =
  | Pgoutput.MessageInsert
  | Pgoutput.MessageUpdate
  | Pgoutput.MessageDelete
  | { readonly tag: "truncate"; readonly relation: Pgoutput.MessageRelation }

type Write = Effect.Effect<void, CommitError>

export class Changes {
  private checked: Pgoutput.MessageRelation | undefined = undefined
  private isTold = false

  constructor(
    private readonly binding: Binding,
    private readonly warn: (warning: string) => void
  ) {}

  /** It throws a `PostgresError`, as the write may. */
  write(changes: ReadonlyArray<Change>): Write {
    const { table } = this.binding
    for (const { relation } of changes) if (relation !== this.checked) this.check(relation)
    if (!this.binding.isEvents) return write(table, (snapshot) => this.applied(snapshot, changes)) as Write
    const rows = changes.flatMap((change) =>
      change.tag === "insert" ? [this.binding.rowOf(this.tupleOf(change.new))] : []
    )
    if (rows.length < changes.length && !this.isTold) {
      this.isTold = true
      this.warn(
        this.binding.refusal("Value", "An event table takes only inserts, so its other changes are passed over").message
      )
    }
    return intakeOf(table)!.append("", () => rows)
  }

  /** The server describes a table again after each change to its columns. */
  private check(relation: Pgoutput.MessageRelation): void {
    const { binding } = this
    for (const column of binding.columns) {
      const now = relation.columns.find(({ name }) => name === column.name)
      if (now === undefined) throw changedColumn(binding, column.name, "dropped")
      if (!isSameType(column, now.typeOid >>> 0, now.typeMod)) throw changedColumn(binding, column.name, "retyped")
    }
    const unkeyed = binding.isEvents
      ? undefined
      : binding.relation.key.find((name) => !relation.keyColumns.includes(name))
    if (unkeyed !== undefined)
      throw binding.refusal(
        "Schema",
        "The column is no longer part of the table's key, or of its replica identity",
        unkeyed
      )
    this.checked = relation
  }

  private tupleOf(given: Fields): Tuple {
    return this.binding.columns.map(({ name }) => given[name] as Tuple[number])
  }

  private applied(snapshot: SnapshotImpl, changes: ReadonlyArray<Change>): SnapshotImpl {
    const { binding } = this
    const editor = new Editor(snapshot)
    const { draft } = editor
    const find = (given: Fields): number | undefined => draft.find(binding.keyOf(this.tupleOf(given)))
    for (const change of changes) {
      if (change.tag === "insert") editor.upsert(binding.rowOf(this.tupleOf(change.new)))
      else if (change.tag === "truncate") for (const index of [...draft.indexes()]) editor.remove(index)
      else if (change.tag === "delete") {
        const index = find((change.key ?? change.old)!)
        if (index !== undefined) editor.remove(index)
      } else {
        // The old key comes only if it may have changed.
        const before = change.key ?? change.old
        const old = (): Fields | undefined => {
          const index = find(before ?? change.new)
          return index === undefined ? undefined : draft.rowAt(index)
        }
        const row = binding.rowOf(this.tupleOf(change.new), old)
        const left = before === null ? undefined : find(before)
        if (editor.upsert(row) !== left && left !== undefined) editor.remove(left)
      }
    }
    return editor.finish()
  }
}
