/** Puts a column's values together from the entries of its leaves, in the forms that a schema asks for. */
import type * as AST from "effect/SchemaAST"
import { shapeOf, show } from "../../../core/kernel.js"
import { emptinessOf, entryOf, fieldsOf, itemOf, type Member, membersOf } from "../schemas.js"
import { Misfit } from "../steps.js"
import { Cursor } from "./cursor.js"
import { type Context, scalarReader } from "./scalars.js"
import type { Field, Leaf, Node } from "./tree.js"

type Read = () => unknown
type Members = ReadonlyArray<Member>
type Shaped<S> = Extract<Node, { shape: S }>

export class Column {
  readonly cursors: Array<Cursor> = []
  private readonly read: Read
  private misfit: Misfit | undefined = undefined

  constructor(
    private readonly field: Field,
    type: AST.AST | undefined,
    private readonly context: Context
  ) {
    this.read = this.reader(field.node, type)
  }

  /** The next row's value, or a `Misfit`. */
  next(): unknown {
    const value = this.read()
    const { misfit } = this
    if (misfit === undefined) return value
    this.misfit = undefined
    return misfit
  }

  private reader(node: Node, type: AST.AST | undefined): Read {
    const members = membersOf(type)
    if (node.shape === "leaf") return this.leaf(node, members)
    const from = this.cursors.length
    const read =
      node.shape === "struct"
        ? this.struct(node, members)
        : node.shape === "map"
          ? this.map(node, members)
          : this.list(node, members)
    const cursors = this.cursors.slice(from)
    return () => {
      if (cursors[0]!.level >= node.defined) return read()
      for (const cursor of cursors) cursor.next()
      return null
    }
  }

  private leaf(leaf: Leaf, members: Members): Read {
    const { asText, convert } = scalarReader(leaf, members, this.context)
    const cursor = new Cursor(leaf, this.field.name, asText)
    this.cursors.push(cursor)
    return () => {
      const raw = cursor.next()
      if (raw === undefined) return null
      const value = convert(raw)
      if (value instanceof Misfit) this.misfit ??= value
      return value
    }
  }

  private repeated<A>({ defined, repeated }: Node, itemReader: () => () => A): () => Array<A> {
    const from = this.cursors.length
    const item = itemReader()
    const cursors = this.cursors.slice(from)
    const first = cursors[0]!
    return () => {
      if (first.level === defined) {
        for (const cursor of cursors) cursor.next()
        return []
      }
      const items = [item()]
      while (first.continues(repeated)) items.push(item())
      return items
    }
  }

  private list(node: Shaped<"list">, members: Members): Read {
    const type = members.map(itemOf).find(Boolean)
    return this.repeated(node, () => this.reader(node.item, type))
  }

  private map(node: Shaped<"map">, members: Members): Read {
    const member = members.find(entryOf)
    const [keyType, valueType] = (member && entryOf(member)) ?? []
    const entries = this.repeated(node, () => {
      const [key, value] = [this.reader(node.key, keyType), this.reader(node.value, valueType)]
      return () => [key(), value()] as const
    })
    const isObject = members.some(({ form }) => form === "record" || form === "struct")
    return () => {
      const pairs = entries()
      const map = new Map(pairs)
      if (map.size < pairs.length) this.misfit ??= new Misfit(`The map ${show(pairs)} has a key twice`)
      if (member?.form === "list") return pairs
      return isObject && pairs.every(([key]) => typeof key === "string") ? Object.fromEntries(pairs) : map
    }
  }

  /** Only the fields that the schema has are read. */
  private struct(node: Shaped<"struct">, members: Members): Read {
    const only = members.length === 1 ? members[0] : undefined
    const wanted = new Map(only?.form === "struct" ? fieldsOf(only).map((field) => [field.name, field]) : [])
    const other = only?.form === "record" ? entryOf(only)![1] : undefined
    const fields = node.fields.some(({ name }) => wanted.has(name))
      ? node.fields.filter(({ name }) => wanted.has(name))
      : node.fields
    const reads = fields.map(({ name, node }) => this.reader(node, wanted.get(name)?.type ?? other))
    const names = fields.map(({ name }) => name)
    const optional = new Set(names.filter((name) => wanted.has(name) && emptinessOf(wanted.get(name)!) === "absent"))
    const { make } = shapeOf(names)
    return () => {
      const values = reads.map((read) => read())
      if (optional.size === 0) return make(values)
      const entries = names.map((name, i) => [name, values[i]] as const)
      return Object.fromEntries(entries.filter(([name, value]) => value !== null || !optional.has(name)))
    }
  }
}
