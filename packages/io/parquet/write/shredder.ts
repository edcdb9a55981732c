/** Takes a column's values apart into the entries of its leaves, as Parquet stores lists, maps and structs. */
import { type Fields, show } from "../../../core/kernel.js"
import { ParquetError } from "../../errors.js"
import { Misfit } from "../steps.js"
import { MOST_DEPTH, parse, type Type, type Types } from "../types.js"
import { encoderOf, type SchemaElement, type Stored } from "./scalars.js"

export interface Entries {
  readonly values: Array<Stored | null>
  readonly definitionLevels: Array<number>
  readonly repetitionLevels: Array<number>
}

export class Leaf {
  /** About what its entries take. */
  bytes = 0
  private entries: Entries = { values: [], definitionLevels: [], repetitionLevels: [] }

  constructor(
    /** From its column down to itself. */
    readonly path: ReadonlyArray<SchemaElement>,
    readonly defined: number,
    private readonly isRepeated: boolean
  ) {}

  add(value: Stored | null, definition: number, repetition: number): void {
    const { entries } = this
    entries.values.push(value)
    if (this.defined > 0) entries.definitionLevels.push(definition)
    if (this.isRepeated) entries.repetitionLevels.push(repetition)
    this.bytes += typeof value === "string" || value instanceof Uint8Array ? 8 + value.length : 8
  }

  take(): Entries {
    const { entries } = this
    this.entries = { values: [], definitionLevels: [], repetitionLevels: [] }
    this.bytes = 0
    return entries
  }
}

/** Throws a `Misfit`. */
type Put = (value: unknown, repetition: number) => void

interface Place {
  readonly path: ReadonlyArray<SchemaElement>
  readonly defined: number
  readonly repeated: number
}

/** An object whose own fields are all that it holds, unlike a date, a map or an array. */
export const isStruct = (value: unknown): value is Fields => Object.prototype.toString.call(value) === "[object Object]"

export const fieldOf = (struct: Fields, name: string): unknown =>
  Object.hasOwn(struct, name) ? struct[name] : undefined

export const entriesOf = (value: unknown): ReadonlyArray<readonly [unknown, unknown]> | undefined => {
  if (value instanceof Map) return [...value]
  if (isStruct(value)) return Object.entries(value)
  return Array.isArray(value) && value.every((pair) => Array.isArray(pair) && pair.length === 2) ? value : undefined
}

const misfit = (value: unknown, type: Type): Misfit =>
  new Misfit(`${show(value)} does not fit the type ${typeof type === "string" ? type : JSON.stringify(type)} exactly`)

export class Shredder {
  readonly elements: Array<SchemaElement> = []
  readonly leaves: Array<Leaf> = []
  private readonly put: Put

  constructor(
    readonly name: string,
    type: Type,
    isRequired: boolean
  ) {
    this.put = this.field(name, type, isRequired, { path: [], defined: 0, repeated: 0 })
  }

  /** After a `Misfit`, its leaves are out of step and must not be written. */
  add(value: unknown): Misfit | undefined {
    try {
      this.put(value, 0)
      return undefined
    } catch (error) {
      if (error instanceof Misfit) return error
      throw error
    }
  }

  private refusal(reason: string): ParquetError {
    return new ParquetError({ kind: "Columns", column: this.name, reason })
  }

  private enter(element: SchemaElement, { defined, path, repeated }: Place): Place {
    if (path.length === MOST_DEPTH) throw this.refusal(`Its type is nested more than ${MOST_DEPTH} levels deep`)
    this.elements.push(element)
    return {
      path: [...path, element],
      defined: element.repetition_type === "REQUIRED" ? defined : defined + 1,
      repeated: element.repetition_type === "REPEATED" ? repeated + 1 : repeated
    }
  }

  private field(name: string, type: Type, isRequired: boolean, outer: Place): Put {
    const from = this.leaves.length
    const put = this.value(type, (element) =>
      this.enter({ ...element, name, repetition_type: isRequired ? "REQUIRED" : "OPTIONAL" }, outer)
    )
    const leaves = this.leaves.slice(from)
    return (value, repetition) => {
      if (value !== null && value !== undefined) return put(value, repetition)
      if (isRequired) throw new Misfit("It has no value, and must have one")
      for (const leaf of leaves) leaf.add(null, outer.defined, repetition)
    }
  }

  private value(type: Type, enter: (element: Omit<SchemaElement, "name">) => Place): Put {
    if (isStruct(type) && "list" in type) {
      const place = enter({ converted_type: "LIST", logical_type: { type: "LIST" }, num_children: 1 })
      const put = this.repeated("list", 1, place, (inner) => this.field("element", type.list as Type, false, inner))
      return (value, repetition) => put(Array.isArray(value) ? value : misfit(value, type), repetition)
    }
    if (isStruct(type) && "map" in type) {
      const place = enter({ converted_type: "MAP", logical_type: { type: "MAP" }, num_children: 1 })
      const [keyType, valueType] = type.map as [Type, Type]
      const put = this.repeated("key_value", 2, place, (inner) => {
        const puts = [this.field("key", keyType, true, inner), this.field("value", valueType, false, inner)]
        return (pair, repetition) => puts.forEach((put, i) => put((pair as Array<unknown>)[i], repetition))
      })
      return (value, repetition) => put(entriesOf(value) ?? misfit(value, type), repetition)
    }
    if (isStruct(type) && "struct" in type) {
      const struct = type.struct as Types
      return this.struct(struct, enter({ num_children: Object.keys(struct).length }))
    }
    const parsed = typeof type === "string" ? parse(type) : undefined
    if (parsed === undefined) throw this.refusal(`${show(type)} is no type. Use one such as "int64" or "decimal(18,2)"`)
    const { element, store } = encoderOf(parsed)
    const { defined, path, repeated } = enter(element)
    const leaf = new Leaf(path, defined, repeated > 0)
    this.leaves.push(leaf)
    return (value, repetition) => {
      const stored = store(value)
      if (stored === undefined) throw misfit(value, type)
      leaf.add(stored, defined, repetition)
    }
  }

  private repeated(
    name: string,
    width: number,
    outer: Place,
    itemOf: (inner: Place) => Put
  ): (items: ReadonlyArray<unknown> | Misfit, repetition: number) => void {
    const from = this.leaves.length
    const inner = this.enter({ name, repetition_type: "REPEATED", num_children: width }, outer)
    const put = itemOf(inner)
    const leaves = this.leaves.slice(from)
    return (items, repetition) => {
      if (items instanceof Misfit) throw items
      if (items.length === 0) for (const leaf of leaves) leaf.add(null, outer.defined, repetition)
      for (let i = 0; i < items.length; i++) put(items[i], i === 0 ? repetition : inner.repeated)
    }
  }

  private struct(struct: Types, place: Place): Put {
    const puts = Object.entries(struct).map(([name, type]) => [name, this.field(name, type, false, place)] as const)
    if (puts.length === 0)
      throw this.refusal('Parquet has no struct without fields. Give it the type "json" in `types`')
    return (value, repetition) => {
      if (!isStruct(value) || Object.keys(value).some((name) => !Object.hasOwn(struct, name)))
        throw misfit(value, { struct })
      for (const [name, put] of puts) put(fieldOf(value, name), repetition)
    }
  }
}
