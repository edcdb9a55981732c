import type * as AST from "effect/SchemaAST"
import { EditError } from "../errors.js"
import type { Fields } from "../values/kinds.js"
import { showNames } from "../values/text.js"
import type { Page } from "./page.js"
import { anything, type RowRule, type Rule, schemaRules, sheetValue } from "./rules.js"
import { type AnySchema, astOf } from "./schemas.js"
import { type Shape, shapeOf, valueList } from "./shape.js"

/** A column: its name, the slot of each page that holds its cells, and what they may be. */
export interface Field {
  readonly name: string
  readonly slot: number
  readonly rule: Rule
  readonly tag?: string | undefined
}

/** A column's slot in each of two layouts. */
export interface Pair {
  readonly name: string
  readonly before: number
  readonly after: number
}

/** Holds the rank of a query's row, where its cells do not tell it. No column has this slot. */
export const RANK_SLOT = 0

/** What kind of table a snapshot is. */
export interface Contract {
  /** The rule for a column that a write brings. Without one, such a write is refused. */
  readonly newColumns: Rule | undefined
  /** Whether a row of only empty cells exists. */
  readonly keepsEmptyRows: boolean
  readonly row: RowRule | undefined
  /** The schema that these rules came from, for reading its rows from text. */
  readonly schema?: AST.AST
}

export const sheet: Contract = { newColumns: sheetValue, keepsEmptyRows: false, row: undefined }
export const plainRows: Contract = { newColumns: sheetValue, keepsEmptyRows: true, row: undefined }
export const queryResult: Contract = { newColumns: anything, keepsEmptyRows: true, row: undefined }

export const columnList = (columns: string | ReadonlyArray<string> | undefined): ReadonlyArray<string> =>
  typeof columns === "string" ? [columns] : [...(columns ?? [])]

/** A snapshot's columns in order, its key and its contract. A slot that no column has is empty in every page. */
export class Layout {
  readonly fields: Array<Field>
  readonly key: ReadonlyArray<Field>
  readonly keyPositions: ReadonlyArray<number>
  /** One more than the highest slot. */
  width = RANK_SLOT + 1
  private readonly positions = new Map<string, number>()
  private cached:
    | {
        readonly names: ReadonlyArray<string>
        shape: Shape | undefined
        pairs: ReadonlyArray<Pair> | undefined
        readonly values: Array<unknown>
      }
    | undefined

  constructor(
    fields: ReadonlyArray<Field>,
    key: ReadonlyArray<string>,
    readonly contract: Contract
  ) {
    this.fields = []
    this.cached = undefined
    for (const field of fields) this.push(field)
    this.key = key.map((name) => this.require(name))
    this.keyPositions = key.map((name) => this.positionOf(name))
  }

  get names(): ReadonlyArray<string> {
    return (this.cached ?? this.cache()).names
  }

  get keyNames(): ReadonlyArray<string> {
    return this.key.map((field) => field.name)
  }

  get shape(): Shape {
    return ((this.cached ?? this.cache()).shape ??= shapeOf(this.names))
  }

  /** For comparing two snapshots that both have this layout. */
  get ownPairs(): ReadonlyArray<Pair> {
    return ((this.cached ?? this.cache()).pairs ??= this.fields.map(({ name, slot }) => ({
      name,
      before: slot,
      after: slot
    })))
  }

  /** A column's place in the order, or -1. */
  positionOf(name: string): number {
    return this.positions.get(name) ?? -1
  }

  field(name: string): Field | undefined {
    const position = this.positions.get(name)
    return position === undefined ? undefined : this.fields[position]
  }

  require(name: string): Field {
    const field = this.field(name)
    if (field === undefined) throw new EditError({ column: name, reason: this.noSuchColumn() })
    return field
  }

  /** A column by name or by position. */
  resolve(column: string | number): Field {
    if (typeof column !== "number") return this.require(column)
    const field = this.fields[column]
    if (field !== undefined) return field
    throw new EditError({ reason: `There is no column at position ${column}. There are ${this.fields.length}, from 0` })
  }

  noSuchColumn(): string {
    return `There is no such column. The columns are ${showNames(this.names)}`
  }

  readRow(page: Page, offset: number): Fields {
    const { values } = this.cached ?? this.cache()
    const { fields } = this
    for (let i = 0; i < fields.length; i++) values[i] = page.get(fields[i]!.slot, offset)
    return this.shape.make(values)
  }

  copy(): Layout {
    return new Layout(this.fields, this.keyNames, this.contract)
  }

  /** Adds a column at the end. Only for a layout that is in no finished snapshot yet. */
  add(name: string, rule: Rule): Field {
    let slot = this.width
    if (this.fields.length + 1 < this.width) {
      const taken = new Set(this.fields.map((field) => field.slot))
      for (slot = RANK_SLOT + 1; taken.has(slot);) slot++
    }
    return this.push({ name, slot, rule })
  }

  private push(field: Field): Field {
    if (typeof field.name !== "string") {
      throw new EditError({ reason: `A column's name must be a string, not ${String(field.name)}` })
    }
    if (this.positions.has(field.name)) {
      throw new EditError({ column: field.name, reason: "A column has this name already. Choose another" })
    }
    this.positions.set(field.name, this.fields.push(field) - 1)
    this.width = Math.max(this.width, field.slot + 1)
    this.cached = undefined
    return field
  }

  private cache(): NonNullable<Layout["cached"]> {
    const names = Object.freeze(this.fields.map((field) => field.name))
    return (this.cached = { names, shape: undefined, pairs: undefined, values: valueList(names.length) })
  }
}

const numbered = (columns: ReadonlyArray<readonly [string, Rule]>): ReadonlyArray<Field> =>
  columns.map(([name, rule], i) => ({ name, slot: RANK_SLOT + 1 + i, rule }))

/** A layout that takes new columns, and starts with these. */
export const openLayout = (contract: Contract, columns: ReadonlyArray<string>, key: ReadonlyArray<string>): Layout =>
  new Layout(numbered(columns.map((name) => [name, contract.newColumns ?? anything])), key, contract)

export const schemaLayout = (schema: AnySchema, key: ReadonlyArray<string>): Layout => {
  const { columns, row } = schemaRules(astOf(schema))
  return new Layout(numbered(columns), key, { newColumns: undefined, keepsEmptyRows: true, row, schema: astOf(schema) })
}
