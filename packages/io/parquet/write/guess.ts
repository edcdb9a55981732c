/** The type for a column, from its part of a schema and from its values. */
import * as BigDecimal from "effect/BigDecimal"
import * as AST from "effect/SchemaAST"
import { show } from "../../../core/kernel.js"
import { entryOf, fieldsOf, type Form, itemOf, membersOf } from "../schemas.js"
import { Misfit } from "../steps.js"
import { clockOf } from "../times.js"
import { clockName, MOST_DEPTH, MOST_DIGITS, type Scalar, type Type } from "../types.js"
import { decimalOf } from "./scalars.js"
import { entriesOf, isStruct } from "./shredder.js"

type Family = "boolean" | "number" | "text" | "date" | "bytes" | "list" | "struct" | "map"

const FAMILIES: Readonly<Record<Form, Family | undefined>> = {
  boolean: "boolean",
  integer: "number",
  number: "number",
  bigint: "number",
  decimal: "number",
  text: "text",
  date: "date",
  bytes: "bytes",
  list: "list",
  struct: "struct",
  record: "map",
  map: "map",
  unknown: undefined
}

const familyOf = (value: unknown): Family | undefined => {
  if (typeof value === "number" || typeof value === "bigint" || BigDecimal.isBigDecimal(value)) return "number"
  if (typeof value === "string") return "text"
  if (typeof value === "boolean") return "boolean"
  if (value instanceof Date) return "date"
  if (value instanceof Uint8Array) return "bytes"
  if (Array.isArray(value)) return "list"
  if (value instanceof Map) return "map"
  // An instance may keep what matters out of its fields.
  return isStruct(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value)) ? "struct" : undefined
}

/** The precisions that fit 64 and 128 bits, which every reader takes. */
const [NARROW, WIDE] = [18, 38]

class Numbers {
  readonly forms = new Set<Form>()
  private areInt32 = true
  private areWhole = true
  private least: number | bigint = 0
  private greatest: number | bigint = 0
  /** The most digits that a value has after its point, and before it. */
  private scale: number | undefined = undefined
  private digits = 1
  /** Numbers count towards those only beside decimals, and are too slow to measure one by one. */
  private readonly fractions = new Set<number>()

  add(value: number | bigint | BigDecimal.BigDecimal): void {
    if (typeof value === "object") {
      this.forms.add("decimal")
      return this.measure(value)
    }
    if (typeof value === "bigint") this.forms.add("bigint")
    else if (!Object.is(value | 0, value)) {
      this.areInt32 = false
      this.areWhole &&= Number.isSafeInteger(value)
      if (!this.areWhole && this.fractions.size < 1000) this.fractions.add(value)
    }
    if (value < this.least) this.least = value
    if (value > this.greatest) this.greatest = value
  }

  type(isComplete: boolean): Scalar {
    const { forms, greatest, least } = this
    if (forms.has("decimal") || (forms.has("bigint") && !this.areWhole)) return this.decimal(isComplete)
    if (forms.has("bigint")) {
      if (least >= -(2 ** 63) && greatest < 2 ** 63) return "int64"
      return least >= 0 && greatest < 2 ** 64 ? "uint64" : this.decimal(isComplete)
    }
    if (forms.has("number")) return "double"
    if (forms.has("integer")) return "int64"
    return isComplete && this.areInt32 ? "int32" : "double"
  }

  private measure({ scale, value }: BigDecimal.BigDecimal): void {
    this.scale = Math.max(this.scale ?? 0, scale)
    this.digits = Math.max(this.digits, String(value < 0n ? -value : value).length - scale)
  }

  private decimal(isComplete: boolean): Scalar {
    const hasNone = this.scale === undefined && !this.forms.has("bigint")
    for (const value of [this.least, this.greatest, ...this.fractions])
      this.measure(decimalOf(value) ?? BigDecimal.make(0n, 0))
    const scale = Math.min(hasNone && !isComplete ? NARROW : this.scale!, MOST_DIGITS)
    const needed = Math.min(this.digits + scale, MOST_DIGITS)
    return `decimal(${isComplete && needed <= NARROW ? NARROW : Math.max(WIDE, needed)},${scale})`
  }
}

/** Whether all of a column's texts are times, spelt as a file without a schema is read. */
class Times {
  private names: Set<Scalar> | undefined = new Set()
  /** Whether one of them is no `Date` in all but form. */
  private needText = false

  add(text: string): void {
    if (this.names === undefined) return
    const clock = clockOf(text)
    if (clock !== undefined) this.names.add(clockName(clock))
    else if (!/^-?infinity$/.test(text)) this.names = undefined
    this.needText ||= clock === undefined || clock.kind === "time" || /\.\d{3}0*[1-9]/.test(text)
  }

  /** If more texts may come, room for finer digits is taken for a sign that they will. */
  type(isComplete: boolean): Scalar | undefined {
    const [name, other] = this.names ?? []
    return other === undefined && (this.needText || (!isComplete && /\([un]s/.test(name ?? ""))) ? name : undefined
  }
}

export class Guess {
  private readonly families = new Set<Family>()
  private readonly numbers = new Numbers()
  /** Text that a schema asks for stays text. */
  private times: Times | undefined = new Times()
  /** A struct's fields; a list's "item"; a map's "key" and "value". */
  private readonly parts = new Map<string, Guess>()

  constructor(
    type: AST.AST | undefined,
    private readonly depth = 0
  ) {
    const members = depth < MOST_DEPTH / 2 ? membersOf(type) : []
    const families = new Set(members.map(({ form }) => FAMILIES[form]))
    const [family] = families
    if (families.size !== 1 || family === undefined) return
    this.times = undefined
    for (const { form } of members) this.numbers.forms.add(form)
    const member = members[0]!
    // `Schema.Map` takes in a list of pairs.
    const entry = family === "map" || AST.isTransformation(member.ast) ? entryOf(member) : undefined
    this.families.add(entry === undefined ? family : "map")
    if (members.length > 1) return
    if (entry !== undefined) ["key", "value"].forEach((name, i) => this.part(name, entry[i]))
    else if (family === "list") this.part("item", itemOf(member))
    else if (family === "struct") for (const { name, type } of fieldsOf(member)) this.part(String(name), type)
  }

  /** Whether some text of it will be written as times. */
  retypesText(isComplete: boolean): boolean {
    return (
      this.times?.type(isComplete) !== undefined ||
      [...this.parts.values()].some((part) => part.retypesText(isComplete))
    )
  }

  /** Gives about how many bytes the value takes, or throws a `Misfit`. */
  add(value: unknown): number {
    if (value === null || value === undefined) return 8
    if (this.depth > MOST_DEPTH) throw new Misfit(`It is nested more than ${MOST_DEPTH} levels deep`)
    const entries = this.families.has("map") ? entriesOf(value) : undefined
    const isDeclared = this.times === undefined && this.families.has("struct") && isStruct(value)
    const family = entries !== undefined ? "map" : isDeclared ? "struct" : familyOf(value)
    if (family === undefined) throw new Misfit(`Parquet has no type for ${show(value)}. Give a schema that encodes it`)
    if (family === "text") this.times?.add(value as string)
    this.families.add(family)
    // Files of one folder may give a timestamp in either form.
    const areTimes =
      this.families.size === 2 && this.families.has("date") && this.times?.type(false)?.startsWith("timestamp")
    if (this.families.size > 1 && !areTimes) {
      const [earlier] = this.families
      throw new Misfit(`${show(value)} does not go with the ${earlier} values before it: a column has one type`)
    }
    let bytes = 8
    if (family === "number") this.numbers.add(value as number)
    else if (family === "text" || family === "bytes") bytes += (value as string).length
    else if (family === "list") for (const item of value as Array<unknown>) bytes += this.part("item").add(item)
    else if (family === "struct") for (const [name, field] of Object.entries(value)) bytes += this.part(name).add(field)
    else if (family === "map")
      for (const [key, item] of entriesOf(value)!) bytes += this.part("key").add(key) + this.part("value").add(item)
    return bytes
  }

  /** Unless it has seen all values, it leaves room for larger numbers and for fractions. */
  type(isComplete: boolean): Type {
    const typeOf = (name: string): Type => this.part(name).type(isComplete)
    const [family = "text"] = this.families
    if (this.families.has("text")) return this.times?.type(isComplete && !this.families.has("date")) ?? "text"
    if (family === "number") return this.numbers.type(isComplete)
    if (family === "date") return "timestamp(ms,utc)"
    if (family === "list") return { list: typeOf("item") }
    if (family === "map") return { map: [typeOf("key"), typeOf("value")] }
    if (family === "struct")
      return { struct: Object.fromEntries([...this.parts.keys()].map((name) => [name, typeOf(name)])) }
    return family
  }

  private part(name: string, type?: AST.AST): Guess {
    if (!this.parts.has(name)) this.parts.set(name, new Guess(type, this.depth + 1))
    return this.parts.get(name)!
  }
}
