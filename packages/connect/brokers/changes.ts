/** From a table's commits to messages. */
import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import { type CommitImpl, type Fields, messageOf, show } from "../../core/kernel.js"
import { rowWriter } from "../../io/kernel.js"
import { hasOnlyEvents, type TableImpl } from "../../stream/kernel.js"
import type { BrokerError, Fault } from "./errors.js"

/** What happened to one row. */
export interface Change {
  readonly commit: CommitImpl
  readonly row: number
  /** An event has none. */
  readonly kind: "upsert" | "delete" | undefined
  /** As JSON: an object of the key's columns, or else the row's index. An event has none, unless its table has a key. */
  readonly key: string | undefined
  /** A delete has none. */
  readonly value: Buffer | undefined
}

type Encode = (row: never) => string | Uint8Array

const jsonWriter = (schema: Parameters<typeof rowWriter>[0]): ((row: unknown) => string) => {
  const write = rowWriter(schema, undefined)
  return (row) => Either.getOrThrowWith(write(row), ({ reason }) => new Error(reason)).trimEnd()
}

const plainJson = jsonWriter(undefined)

export class ChangeWriter {
  private readonly isOfEvents: boolean
  private readonly encode: Encode

  constructor(
    table: TableImpl,
    encode: Encode | undefined,
    private readonly fault: Fault
  ) {
    const { schema } = table.published.layout.contract
    this.isOfEvents = hasOnlyEvents(table)
    this.encode = encode ?? jsonWriter(schema && Schema.make(schema))
  }

  /** A commit's deletes come first, since another of its rows may have taken over a key. */
  *changesOf(commits: ReadonlyArray<CommitImpl>): Generator<Change | BrokerError> {
    const kind = this.isOfEvents ? undefined : "upsert"
    for (const commit of commits) {
      const { after, before, rows } = commit
      const [oldKey, newKey] = [before.layout.keyNames, after.layout.keyNames]
      for (const change of rows) {
        if (change._tag === "Insert") continue
        const { row } = change
        const key = this.keyOf(oldKey, row, change.oldRow)
        if (change._tag === "Delete" || key !== this.keyOf(newKey, row, change.newRow))
          yield { commit, row, kind: "delete", key, value: undefined }
      }
      for (const change of rows) {
        if (change._tag === "Delete") continue
        const { newRow, row } = change
        const value = this.valueOf(row, newRow)
        yield Buffer.isBuffer(value) ? { commit, row, kind, key: this.keyOf(newKey, row, newRow), value } : value
      }
    }
  }

  private keyOf(columns: ReadonlyArray<string>, index: number, row: Fields): string | undefined {
    if (columns.length > 0) return plainJson(Object.fromEntries(columns.map((name) => [name, row[name]])))
    return this.isOfEvents ? undefined : String(index)
  }

  private valueOf(index: number, row: Fields): Buffer | BrokerError {
    try {
      const value: unknown = this.encode(row as never)
      if (typeof value === "string") return Buffer.from(value)
      if (value instanceof Uint8Array) return Buffer.from(value)
      return this.fault("Message", `\`encode\` must give a string or bytes, and gave ${show(value)} for row ${index}`)
    } catch (error) {
      return this.fault("Message", `Row ${index} cannot be encoded: ${messageOf(error)}`)
    }
  }
}
