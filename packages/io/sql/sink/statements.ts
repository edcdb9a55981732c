/** The statements that bring a change to a SQL table. No `=` and no unique index matches a null, so keys with one go their own way. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { cellOf, cellReader, type Fields, isEmpty } from "../../../core/kernel.js"
import type { Run } from "../connections.js"
import { Batched, reading } from "./batches.js"
import type { Change } from "./changes.js"
import type { Dialect } from "./dialects.js"
import type { Failure, Place } from "./place.js"
import type { Column, Target } from "./target.js"

/** Which parts of a key are null: a character for each, `0` or `1`. */
type Nulls = string

/** SQLite takes an expression 1,000 deep, and both databases plan a long OR slowly. */
const MOST_ALTERNATIVES = 100

const namesOf = (columns: ReadonlyArray<Column>, prefix = ""): ReadonlyArray<string> =>
  columns.map(({ quoted }) => prefix + quoted)

const repeated = (text: string, count: number, separator = ","): string =>
  Array<string>(count).fill(text).join(separator)

let targets = 0

export class Statements {
  private readonly dialect: Dialect
  private readonly table: string
  private readonly columns: ReadonlyArray<Column>
  private readonly keyNames: ReadonlyArray<string>
  private readonly hasNull: (row: Fields) => boolean
  private readonly upsert: Batched
  private readonly deletes = new Map<Nulls, Batched>()

  constructor(
    { dialect, quoted }: Place,
    readonly target: Target
  ) {
    const { key, layout, others } = target
    this.dialect = dialect
    // SQLite's client remembers for minutes that a text could not be prepared, even once the table has been mended.
    this.table = dialect.keepsStatements ? `${quoted} /* ${++targets} */` : quoted
    this.columns = [...key, ...others]
    this.keyNames = layout.keyNames
    const keyCells = this.keyNames.map(cellReader)
    this.hasNull = (row) => {
      for (const cell of keyCells) if (isEmpty(cell(row))) return true
      return false
    }
    const assignments = namesOf(others).map((name) => `${name} = excluded.${name}`)
    const action = others.length === 0 ? "NOTHING" : `UPDATE SET ${assignments.join()}`
    // The alias is for a table that is itself called "excluded".
    this.upsert = this.inserting(
      `${this.table} AS t`,
      key.length === 0 ? "" : ` ON CONFLICT (${namesOf(key).join()}) DO ${action}`
    )
  }

  /** Gives the number of rows that it has sent. */
  apply(run: Run, { deleted, extent, rows }: Change): Effect.Effect<number, Failure> {
    if (this.columns.length === 0) return Effect.succeed(0)
    const written = Effect.suspend(() => {
      if (this.keyNames.length === 0) return this.upsert.send(run, rows)
      return extent === "new" ? this.put(run, Arr.fromIterable(rows)) : this.merge(run, rows, extent === "all")
    })
    if (deleted.length === 0) return written
    const groups = Object.entries(Arr.groupBy(deleted, (row) => this.nullsOf(row)))
    return Effect.zipRight(
      Effect.forEach(groups, ([nulls, some]) => this.deleting(nulls).send(run, some)),
      Effect.map(written, (count) => count + deleted.length)
    )
  }

  private inserting(table: string, ending: string): Batched {
    const { columns, dialect } = this
    const row = `(${repeated("?", columns.length)})`
    return new Batched(
      dialect,
      columns,
      (rows) => `INSERT INTO ${table} (${namesOf(columns).join()}) VALUES ${repeated(row, rows)}${ending}`
    )
  }

  private deleting(nulls: Nulls): Batched {
    const known = this.deletes.get(nulls)
    if (known !== undefined) return known
    const { dialect, table } = this
    const given = this.givenParts(nulls)
    const start = `DELETE FROM ${table} WHERE`
    const statement =
      nulls === "0"
        ? new Batched(dialect, given, (rows) => `${start} ${given[0]!.quoted} IN (${repeated("?", rows)})`)
        : new Batched(
            dialect,
            given,
            (rows) => `${start} ${repeated(`(${this.hasKey(nulls)})`, rows, " OR ")}`,
            MOST_ALTERNATIVES
          )
    this.deletes.set(nulls, statement)
    return statement
  }

  private put(run: Run, rows: ReadonlyArray<Fields>): Effect.Effect<number, Failure> {
    const { hasNull } = this
    if (!rows.some(hasNull)) return this.upsert.send(run, rows)
    const [plain, withNulls] = Arr.partition(rows, hasNull)
    return Effect.filter(withNulls, (row) => Effect.map(this.update(run, row), (found) => !found)).pipe(
      Effect.flatMap((missing) => this.upsert.send(run, plain.concat(missing))),
      Effect.as(rows.length)
    )
  }

  /** Says whether the row was there. */
  private update(run: Run, row: Fields): Effect.Effect<boolean, Failure> {
    const { table, target } = this
    const nulls = this.nullsOf(row)
    const assignments = namesOf(target.others).map((name) => `${name} = ?`)
    const text =
      assignments.length === 0
        ? `SELECT 1 FROM ${table} WHERE ${this.hasKey(nulls)}`
        : `UPDATE ${table} SET ${assignments.join()} WHERE ${this.hasKey(nulls)} RETURNING 1`
    return reading(() => [...target.others, ...this.givenParts(nulls)].map(({ read }) => read(row))).pipe(
      Effect.flatMap((parameters) => run(text, ...parameters)),
      Effect.map(({ length }) => length > 0)
    )
  }

  /** Writes only the rows that differ. They are compared in a temporary table with the same types, and so as they would be stored. */
  private merge(run: Run, rows: Iterable<Fields>, isAll: boolean): Effect.Effect<number, Failure> {
    return Effect.gen(this, function* () {
      const { columns, dialect, table, target } = this
      const { staged } = dialect
      const names = namesOf(columns).join()
      const seen = new Set<Nulls>()
      for (const row of rows) seen.add(this.nullsOf(row))
      yield* run(`CREATE TABLE ${staged} AS SELECT ${names} FROM ${table} LIMIT 0`)
      const count = yield* this.inserting(staged, "").send(run, rows)
      yield* run(dialect.afterStaging(namesOf(target.key).join()))
      if (isAll) {
        const absent = [...seen].map(
          (nulls) => `NOT EXISTS (SELECT 1 FROM ${staged} AS s WHERE ${this.joined(nulls, "s", "t")})`
        )
        yield* run(`DELETE FROM ${table} AS t WHERE ${["1 = 1", ...absent].join(" AND ")}`)
      }
      const assignments = namesOf(target.others).map((name) => `${name} = s.${name}`)
      const differ = dialect.differ(namesOf(target.others, "t."), namesOf(target.others, "s."))
      for (const nulls of seen) {
        const joined = this.joined(nulls, "t", "s")
        const own = namesOf(target.key, "s.").map((name, i) => `${name} IS ${nulls[i] === "1" ? "" : "NOT "}NULL`)
        if (assignments.length > 0)
          yield* run(`UPDATE ${table} AS t SET ${assignments.join()} FROM ${staged} AS s WHERE ${joined} AND ${differ}`)
        yield* run(`INSERT INTO ${table} (${names}) SELECT ${names} FROM ${staged} AS s
          WHERE ${own.join(" AND ")} AND NOT EXISTS (SELECT 1 FROM ${table} AS t WHERE ${joined})`)
      }
      yield* run(`DROP TABLE ${staged}`)
      return count
    })
  }

  private nullsOf(row: Fields): Nulls {
    return this.keyNames.reduce((nulls, name) => nulls + (isEmpty(cellOf(row, name)) ? "1" : "0"), "")
  }

  private givenParts(nulls: Nulls): ReadonlyArray<Column> {
    return this.target.key.filter((_, i) => nulls[i] === "0")
  }

  /** A condition with a parameter for each of `givenParts`. */
  private hasKey(nulls: Nulls): string {
    return namesOf(this.target.key)
      .map((name, i) => (nulls[i] === "1" ? `${name} IS NULL` : `${name} = ?`))
      .join(" AND ")
  }

  /** SQLite compares by the collation on the left, so that is the side whose index is to be used. */
  private joined(nulls: Nulls, left: string, right: string): string {
    return namesOf(this.target.key)
      .map((name, i) =>
        nulls[i] === "1" ? `${left}.${name} IS NULL AND ${right}.${name} IS NULL` : `${left}.${name} = ${right}.${name}`
      )
      .join(" AND ")
  }
}
