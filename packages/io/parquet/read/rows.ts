/** The rows of a file, in pieces. */
import type { PlatformError } from "@effect/platform/Error"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { ParquetError } from "../../errors.js"
import type { Progress } from "../../files/bookmarks.js"
import type { RandomAccess } from "../../files/randomAccess.js"
import { Warnings } from "../../files/warnings.js"
import type { Flaw, Piece, Records, Request } from "../../ingest/format.js"
import { limitsOf, type RowOptions } from "../options.js"
import { membersOf, type RowSchema, rowSchemaOf } from "../schemas.js"
import { placed, run, type Steps } from "../steps.js"
import type { Type } from "../types.js"
import { Binding } from "./binding.js"
import { type Named, renamed, required, timesKeptAsText } from "./choice.js"
import { Scan } from "./cursor.js"
import { readFooter } from "./footer.js"
import { Budget } from "./pages.js"
import { type Field, leavesOf, typeOf } from "./tree.js"

/** As a format's `Request`, of which a plain reading needs only the schema. */
export type Wish = Pick<Request<Progress>, "schema"> & Partial<Request<Progress>>

export interface Opened extends Records<Progress, ParquetError | PlatformError> {
  /** Of the columns that are read whole. */
  readonly types: ReadonlyMap<string, Type>
}

const chosen = (named: Named, schema: RowSchema | undefined, { columns }: RowOptions): ReadonlyArray<Field> => {
  const wanted = schema?.fields.filter(({ isOptional, name }) => !isOptional || named.has(String(name)))
  const names = wanted?.map(({ name }) => String(name)) ?? columns ?? named.keys()
  return [...new Set(names)].map((name) => required(named, name))
}

class Pieces {
  /** The flaw that ends the pieces, once the rows before it have been given. */
  private last: Flaw | undefined = undefined

  constructor(
    private readonly scan: Scan,
    private readonly binding: Binding,
    private readonly warnings: Warnings,
    private readonly setsAside: boolean,
    /** How many rows have been given or set aside. */
    private done: number
  ) {}

  get progress(): Progress {
    return { last: { offset: 0, line: this.done, row: this.done, span: 0 } }
  }

  *next(): Steps<Piece | undefined> {
    if (this.last !== undefined) {
      const { column, reason, row } = this.last
      throw new ParquetError({ kind: "Value", row, column: column ?? undefined, reason })
    }
    if (this.scan.row < this.done) yield* this.scan.skip(this.done)
    if ((yield* this.scan.next()) === 0) return undefined
    const piece = this.batch()
    yield* this.warnings.flush
    return piece.rows.length + piece.flaws.length === 0 ? yield* this.next() : piece
  }

  private batch(): Piece {
    const rows: Array<object> = []
    const flaws: Array<Flaw> = []
    try {
      for (; this.done < this.scan.row; this.done++) {
        const found = this.binding.readInto(rows, this.done + 1)
        if (found === undefined) continue
        if (!this.setsAside) {
          this.last = found[0]
          return { rows, flaws }
        }
        flaws.push(...found)
      }
      this.scan.checkBatch()
    } catch (error) {
      throw error instanceof ParquetError ? placed(error, { row: this.done + 1 }) : error
    }
    return { rows, flaws }
  }
}

function* open(file: RandomAccess, wish: Wish, options: RowOptions): Steps<Opened> {
  const { keyGuard, resumed, setsAside = false } = wish
  const warnings = new Warnings(options.onWarning, file.path)
  const footer = yield* readFooter(file, limitsOf(options))
  const schema = wish.schema && rowSchemaOf(wish.schema)
  const fields = chosen(renamed(footer, options.rename), schema, options)
  const typed = new Set(
    schema?.fields.filter(({ type }) => membersOf(type).every(({ form }) => form !== "unknown")).map(({ name }) => name)
  )
  const untyped = fields.filter(({ name }) => !typed.has(name))
  const keptAsText = yield* timesKeptAsText(footer, untyped, warnings)
  yield* warnings.flush
  const budget = new Budget(footer.limits)
  const onCopy = (bytes: number): void => budget.addToBatch(bytes)
  const binding = new Binding(fields, { schema, guard: keyGuard?.(), warnings, keptAsText, onCopy })
  const scan = new Scan(footer, binding.cursors, budget)
  const pieces = new Pieces(scan, binding, warnings, setsAside, resumed?.last.row ?? 0)
  const next = Effect.map(
    run(file.path, () => pieces.next()),
    (piece) => (piece === undefined ? Option.none() : Option.some([piece, undefined] as const))
  )
  const leaves = new Set(binding.cursors.map(({ leaf }) => leaf))
  const whole = fields.filter(({ node }) => leavesOf(node).every((leaf) => leaves.has(leaf)))
  return {
    columns: fields.map(({ name }) => name),
    types: new Map(whole.map(({ name, node }) => [name, typeOf(node)])),
    progress: () => pieces.progress,
    pieces: Stream.unfoldEffect(undefined, () => next)
  }
}

export const openRows = (
  file: RandomAccess,
  wish: Wish,
  options: RowOptions
): Effect.Effect<Opened, ParquetError | PlatformError> => run(file.path, () => open(file, wish, options))
