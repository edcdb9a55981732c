/** Schemas of `effect/Schema`, and of `@effect/schema`, which it grew out of. */
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"

/** A schema from either package. It must need no services. */
export interface AnySchema {
  readonly Type: unknown
  readonly ast: { readonly _tag: string }
}

const OLD = "@effect/schema/annotation/"

/** What we recognise by identity, and so must have in today's form. */
const counterparts: Readonly<Record<string, AST.AST>> = {
  "Declaration DateFromSelf": Schema.DateFromSelf.ast,
  "Declaration BigDecimalFromSelf": Schema.BigDecimalFromSelf.ast,
  "Transformation DateFromString": Schema.DateFromString.ast,
  "Transformation NumberFromString": Schema.NumberFromString.ast,
  "Transformation BigDecimal": Schema.BigDecimal.ast,
  "Transformation bigint": Schema.BigInt.ast
}

const converted = new WeakMap<object, unknown>()

/** The two packages have the same nodes, under other classes and with other symbols for annotations. */
const modernised = (node: unknown): unknown => {
  if (Array.isArray(node)) return node.map(modernised)
  if (typeof node !== "object" || node === null || !("annotations" in node)) return node
  if (converted.has(node)) return converted.get(node)
  const old = node as AST.AST
  const known = counterparts[`${old._tag} ${String(old.annotations[Symbol.for(`${OLD}Identifier`)])}`]
  if (known !== undefined) return known
  const annotations = Object.fromEntries(
    Reflect.ownKeys(old.annotations).map((key) => {
      const name =
        typeof key === "symbol" && key.description?.startsWith(OLD) ? key.description.slice(OLD.length) : undefined
      const value = old.annotations[key]
      return name === undefined
        ? [key, value]
        : [Symbol.for(`effect/annotation/${name}`), name === "Surrogate" ? modernised(value) : value]
    })
  )
  const parts = Object.fromEntries(Object.entries(old).map(([name, part]) => [name, modernised(part)]))
  const lazily = AST.isSuspend(old) ? { f: () => modernised(old.f()) } : {}
  converted.set(node, Object.assign(Object.create(Object.getPrototypeOf(old)), parts, lazily, { annotations }))
  return converted.get(node)
}

export const astOf = (schema: AnySchema): AST.AST =>
  Schema.isSchema(schema) ? schema.ast : (modernised(schema.ast) as AST.AST)
