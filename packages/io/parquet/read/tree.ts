/** A file's schema, which is a flat list of groups and fields, as columns of lists, maps, structs and leaves. */
import type { SchemaElement } from "hyparquet"
import { show } from "../../../core/kernel.js"
import { ParquetError } from "../../errors.js"
import { damaged } from "../steps.js"
import { clockName, MOST_DEPTH, parse, type Parsed, type Scalar, type Type, type Unit } from "../types.js"
import { countIn } from "./thrift.js"

interface Levels {
  /** The definition level from which it is not null. A list or a map has entries from the next level on. */
  readonly defined: number
  /** How many lists and maps it lies in, itself included. */
  readonly repeated: number
}

export interface Leaf extends Levels {
  readonly shape: "leaf"
  readonly element: SchemaElement
  readonly type: Scalar
  readonly parsed: Parsed
  /** Its place among the chunks of a row group. */
  readonly index: number
}

export type Node =
  | Leaf
  | (Levels & { readonly shape: "list"; readonly item: Node })
  | (Levels & { readonly shape: "map"; readonly key: Node; readonly value: Node })
  | (Levels & { readonly shape: "struct"; readonly fields: ReadonlyArray<Field> })

export interface Field {
  readonly name: string
  readonly node: Node
}

interface Group {
  readonly element: SchemaElement
  readonly children: ReadonlyArray<Group>
}

const UNITS: Readonly<Record<string, Unit>> = { MILLIS: "ms", MICROS: "us", NANOS: "ns" }

const PHYSICAL: Readonly<Record<string, Scalar>> = {
  BOOLEAN: "boolean",
  INT32: "int32",
  INT64: "int64",
  INT96: "timestamp(ns)",
  FLOAT: "float",
  DOUBLE: "double",
  BYTE_ARRAY: "bytes",
  FIXED_LEN_BYTE_ARRAY: "bytes"
}

const NAMED: Readonly<Record<string, Scalar>> = {
  STRING: "text",
  UTF8: "text",
  ENUM: "text",
  JSON: "json",
  UUID: "uuid",
  DATE: "date",
  FLOAT16: "float",
  INTERVAL: "interval",
  TIME_MILLIS: "time(ms)",
  TIME_MICROS: "time(us)",
  TIMESTAMP_MILLIS: "timestamp(ms,utc)",
  TIMESTAMP_MICROS: "timestamp(us,utc)"
}

/** A logical type comes before the converted type that older writers give, and either before the physical one. */
const scalarOf = (element: SchemaElement): string | undefined => {
  const { converted_type: converted = "", logical_type: logical, precision, scale = 0, type = "" } = element
  if (logical?.type === "DECIMAL") return `decimal(${logical.precision},${logical.scale})`
  if (logical?.type === "INTEGER") return `${logical.isSigned ? "" : "u"}int${logical.bitWidth}`
  if (logical?.type === "TIME" || logical?.type === "TIMESTAMP") {
    const kind = logical.type === "TIME" ? "time" : "timestamp"
    return clockName({ kind, unit: UNITS[logical.unit]!, isUtc: logical.isAdjustedToUTC })
  }
  if (converted === "DECIMAL") return `decimal(${precision},${scale})`
  if (/^U?INT_/.test(converted)) return converted.toLowerCase().replace("_", "")
  return NAMED[logical?.type ?? ""] ?? NAMED[converted] ?? PHYSICAL[type]
}

const isStoredRightly = (parsed: Parsed, { type, type_length: length = 0 }: SchemaElement): boolean => {
  const isFixed = type === "FIXED_LEN_BYTE_ARRAY"
  if (isFixed && !(Number.isInteger(length) && length > 0)) return false
  const isBytes = isFixed || type === "BYTE_ARRAY"
  switch (parsed.kind) {
    case "integer":
      return type === (parsed.bits === 64 ? "INT64" : "INT32")
    case "decimal":
      return isBytes || type === "INT32" || type === "INT64"
    case "date":
      return type === "INT32"
    case "time":
      return type === "INT32" || type === "INT64"
    case "timestamp":
      return type === "INT64" || (type === "INT96" && parsed.unit === "ns")
    case "uuid":
      return isFixed && length === 16
    case "interval":
      return isFixed && length === 12
    case "float":
      return type === "FLOAT" || (isFixed && length === 2)
    case "boolean":
    case "double":
      return true
    default:
      return isBytes
  }
}

const isMarked = ({ converted_type, logical_type }: SchemaElement, mark: "LIST" | "MAP"): boolean =>
  logical_type?.type === mark || converted_type?.startsWith(mark) === true

export class Tree {
  readonly leaves: Array<Leaf> = []
  readonly columns: ReadonlyArray<Field>
  private next = 0

  constructor(private readonly elements: ReadonlyArray<SchemaElement>) {
    this.columns = this.fieldsOf(this.group(0), { defined: 0, repeated: 0 })
    if (this.next < elements.length) throw damaged("its schema has fields that belong nowhere")
  }

  private group(depth: number): Group {
    if (depth > MOST_DEPTH)
      throw new ParquetError({
        kind: "Limit",
        reason: `Its columns are nested more than ${MOST_DEPTH} levels deep`
      })
    const element = this.elements[this.next++]
    if (typeof element?.name !== "string") throw damaged("its schema lacks a field")
    const children: Array<Group> = []
    const count = countIn(element.num_children ?? 0, "the number of a group's fields")
    while (children.length < count) children.push(this.group(depth + 1))
    return { element, children }
  }

  private fieldsOf({ children }: Group, levels: Levels): ReadonlyArray<Field> {
    const names = new Set<string>()
    return children.map((child) => {
      const { name } = child.element
      if (names.has(name))
        throw new ParquetError({ kind: "Columns", column: name, reason: "Two columns or fields have this name" })
      names.add(name)
      return { name, node: this.field(child, levels) }
    })
  }

  private field(group: Group, { defined, repeated }: Levels): Node {
    const repetition = group.element.repetition_type
    if (repetition === undefined) throw damaged(`it does not say whether ${show(group.element.name)} may be null`)
    if (repetition !== "REPEATED")
      return this.value(group, { defined: repetition === "OPTIONAL" ? defined + 1 : defined, repeated })
    const item = this.value(group, { defined: defined + 1, repeated: repeated + 1 })
    return { shape: "list", defined, repeated: repeated + 1, item }
  }

  private value(group: Group, levels: Levels): Node {
    const { children, element } = group
    const [entry] = children
    if (entry === undefined) return this.leaf(element, levels)
    if (children.length === 1 && entry.element.repetition_type === "REPEATED") {
      const own = { defined: levels.defined, repeated: levels.repeated + 1 }
      const inner = { ...own, defined: own.defined + 1 }
      const [first, second] = entry.children
      if (isMarked(element, "MAP") && entry.children.length === 2)
        return { shape: "map", ...own, key: this.field(first!, inner), value: this.field(second!, inner) }
      if (isMarked(element, "LIST")) {
        // Older writers repeat the item itself, and tell that by these names.
        const isItem = entry.children.length !== 1 || ["array", `${element.name}_tuple`].includes(entry.element.name)
        return { shape: "list", ...own, item: isItem ? this.value(entry, inner) : this.field(first!, inner) }
      }
    }
    return { shape: "struct", ...levels, fields: this.fieldsOf(group, levels) }
  }

  private leaf(element: SchemaElement, levels: Levels): Leaf {
    const type = scalarOf(element)
    const parsed = parse(type ?? "")
    if (parsed === undefined || !isStoredRightly(parsed, element))
      throw damaged(`${show(element.name)} has no type that Parquet knows`)
    const leaf: Leaf = { shape: "leaf", ...levels, element, type: type as Scalar, parsed, index: this.leaves.length }
    this.leaves.push(leaf)
    return leaf
  }
}

export const typeOf = (node: Node): Type => {
  if (node.shape === "leaf") return node.type
  if (node.shape === "list") return { list: typeOf(node.item) }
  if (node.shape === "map") return { map: [typeOf(node.key), typeOf(node.value)] }
  return { struct: Object.fromEntries(node.fields.map(({ name, node }) => [name, typeOf(node)])) }
}

export const leavesOf = (node: Node): ReadonlyArray<Leaf> => {
  if (node.shape === "leaf") return [node]
  if (node.shape === "list") return leavesOf(node.item)
  return (node.shape === "map" ? [node.key, node.value] : node.fields.map(({ node }) => node)).flatMap(leavesOf)
}
