/**
 * The messages of `pgoutput`, in version 1 of its protocol. We read them ourselves, since the parser of
 * `pg-logical-replication` drops a U+FEFF at the start of a value.
 */
import type { Lsn } from "./lsn.js"

/** For each column its text, or `null`; or `undefined` for a large value that an update has left as it was. */
export type Tuple = ReadonlyArray<string | null | undefined>

/** A table as the server describes it, before its first change and after each change to its columns. */
export interface Described {
  readonly id: number
  readonly columns: ReadonlyArray<{
    readonly name: string
    readonly isKey: boolean
    readonly typeId: number
    readonly modifier: number
  }>
}

export interface Change {
  readonly tag: "insert" | "update" | "delete" | "truncate"
  readonly relation: Described
  /** At least the old key. An update has it only if that may have changed. */
  readonly before: Tuple | undefined
  readonly after: Tuple | undefined
}

export interface Commit {
  /** Where its record starts in the log, and ends. */
  readonly lsn: Lsn
  readonly end: Lsn
  /** In milliseconds since 1970. */
  readonly time: number
}

export interface Handlers {
  /** Is given the place of the transaction's commit. */
  begin(lsn: Lsn): void
  change(change: Change): void
  commit(commit: Commit): void
}

export const MICROS_TO_2000 = 946_684_800_000_000n

const [BEGIN, COMMIT, RELATION, INSERT, UPDATE, DELETE, TRUNCATE] = Buffer.from("BCRIUDT")
const [NEW, TEXT, NULL] = Buffer.from("Ntn")

export class Parser {
  private readonly relations = new Map<number, Described>()
  private bytes: Buffer = Buffer.alloc(0)
  private at = 0

  constructor(private readonly handlers: Handlers) {}

  /** Reads the message at a place. Those about types and origins are passed over. */
  parse(bytes: Buffer, start: number): void {
    this.bytes = bytes
    this.at = start + 1
    switch (bytes[start]) {
      case BEGIN:
        return this.handlers.begin(bytes.readBigUInt64BE(start + 1))
      case COMMIT:
        return this.handlers.commit({
          lsn: bytes.readBigUInt64BE(start + 2),
          end: bytes.readBigUInt64BE(start + 10),
          time: Number((bytes.readBigInt64BE(start + 18) + MICROS_TO_2000) / 1000n)
        })
      case RELATION:
        return this.describe()
      case INSERT:
        return this.change("insert")
      case UPDATE:
        return this.change("update")
      case DELETE:
        return this.change("delete")
      case TRUNCATE:
        return this.truncate()
    }
  }

  private integer(size: 1 | 2 | 4): number {
    this.at += size
    return this.bytes.readUIntBE(this.at - size, size)
  }

  private text(length: number): string {
    this.at += length
    return this.bytes.toString("utf8", this.at - length, this.at)
  }

  private name(): string {
    const name = this.text(this.bytes.indexOf(0, this.at) - this.at)
    this.at++
    return name
  }

  private relation(): Described {
    return this.relations.get(this.integer(4))!
  }

  private describe(): void {
    // After its id come its schema, its name and its replica identity.
    const [id] = [this.integer(4), this.name(), this.name(), this.integer(1)]
    const columns = Array.from({ length: this.integer(2) }, () => ({
      isKey: (this.integer(1) & 1) === 1,
      name: this.name(),
      typeId: this.integer(4),
      modifier: this.integer(4) | 0
    }))
    this.relations.set(id, { id, columns })
  }

  /** A letter says which of a change's tuples it is. */
  private tuple(): Tuple {
    this.at++
    const tuple = new Array<Tuple[number]>(this.integer(2))
    for (let i = 0; i < tuple.length; i++) {
      const kind = this.bytes[this.at++]
      tuple[i] = kind === TEXT ? this.text(this.integer(4)) : kind === NULL ? null : undefined
    }
    return tuple
  }

  private change(tag: Change["tag"]): void {
    const relation = this.relation()
    const before = this.bytes[this.at] === NEW ? undefined : this.tuple()
    const given = tag === "delete" ? undefined : this.tuple()
    const after = before && given ? given.map((text, i) => (text === undefined ? (before[i] ?? text) : text)) : given
    this.handlers.change({ tag, relation, before, after })
  }

  private truncate(): void {
    const count = this.integer(4)
    // Its options, such as CASCADE, change nothing here.
    this.at++
    for (let i = 0; i < count; i++)
      this.handlers.change({ tag: "truncate", relation: this.relation(), before: undefined, after: undefined })
  }
}
