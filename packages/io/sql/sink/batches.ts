/** Sends rows as the parameters of statements, each within the limits of both databases. */
import * as Effect from "effect/Effect"
import type { Fields } from "../../../core/kernel.js"
import { SqlSinkError } from "../../errors.js"
import { Pace, turn } from "../../stored/slices.js"
import type { Run } from "../connections.js"
import type { Dialect } from "./dialects.js"
import type { Failure } from "./place.js"
import type { Column } from "./target.js"

/** SQLite takes 32,766, and PostgreSQL 65,535. */
const MOST_PARAMETERS = 8000
/** A statement ends with the row that passes this many characters and bytes. */
const MOST_SIZE = 2 ** 24

/** Runs what reads cells, and so may throw a `SqlSinkError`. */
export const reading = <A>(read: () => A): Effect.Effect<A, SqlSinkError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(read())
    } catch (error) {
      return error instanceof SqlSinkError ? Effect.fail(error) : Effect.die(error)
    }
  })

/** A statement for any number of rows, which has a parameter for each of some columns of each. */
export class Batched {
  private readonly texts = new Map<number, string>()
  private readonly mostRows: number

  constructor(
    private readonly dialect: Dialect,
    private readonly columns: ReadonlyArray<Column>,
    private readonly textFor: (rows: number) => string,
    mostRows = dialect.mostRows
  ) {
    this.mostRows = Math.max(1, Math.min(mostRows, Math.floor(MOST_PARAMETERS / columns.length)))
  }

  /** Gives the number of rows. */
  send(run: Run, rows: Iterable<Fields>): Effect.Effect<number, Failure> {
    const iterator = rows[Symbol.iterator]()
    const pace = new Pace()
    const from = (sent: number): Effect.Effect<number, Failure> =>
      Effect.flatMap(
        reading(() => this.take(iterator)),
        ([count, parameters]) => {
          if (count === 0) return Effect.succeed(sent)
          const done = this.execute(run, count, parameters)
          return Effect.flatMap(pace.isDue(parameters.length) ? Effect.zipRight(done, turn) : done, () =>
            from(sent + count)
          )
        }
      )
    return from(0)
  }

  private take(rows: Iterator<Fields>): readonly [count: number, parameters: ReadonlyArray<unknown>] {
    const { columns, mostRows } = this
    const parameters: Array<unknown> = []
    let count = 0
    for (let size = 0; count < mostRows && size < MOST_SIZE; count++) {
      const next = rows.next()
      if (next.done === true) break
      for (let i = 0; i < columns.length; i++) {
        const value = columns[i]!.read(next.value)
        if (typeof value === "string" || value instanceof Uint8Array) size += value.length
        parameters.push(value)
      }
    }
    return [count, parameters]
  }

  /** Where statements are kept, a batch that is not full goes in powers of two, so that they do not crowd out the application's. */
  private execute(run: Run, count: number, parameters: ReadonlyArray<unknown>): Effect.Effect<unknown, Failure> {
    const isFull = count === this.mostRows
    if (!isFull && !this.dialect.keepsStatements) return run(this.textFor(count), ...parameters)
    const first = isFull ? count : 2 ** (31 - Math.clz32(count))
    if (!this.texts.has(first)) this.texts.set(first, this.textFor(first))
    const text = this.texts.get(first)!
    if (first === count) return run(text, ...parameters)
    const cut = first * this.columns.length
    return Effect.flatMap(run(text, ...parameters.slice(0, cut)), () =>
      this.execute(run, count - first, parameters.slice(cut))
    )
  }
}
