/**
 * The quick way from a line to a row of a struct. Keys are compared as bytes with those that came next in the line before, and
 * plain texts, numbers and dates are read in place. It explains nothing: a line that it gives up on is read the general way.
 */
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { isUtf8 } from "node:buffer"
import { isDateType, isValidDateType, ruleOf, shapeOf, valueList } from "../../core/kernel.js"
import { forJson, isScalarType, membersOf, speaksForItself } from "../fields/jsonSchema.js"
import type { Notation } from "../fields/notation.js"
import { plainNumber } from "../fields/numbers.js"
import { RecentTexts } from "../fields/texts.js"
import { inputOf, transforms } from "../fields/textSchema.js"
import { strictText } from "./encoding.js"
import { type Json, parseJson, Refusal } from "./json.js"
import type { Line } from "./lines.js"
import type { Notations } from "./notations.js"
import { type Revive, type Reviver, visitOf } from "./revive.js"
import { kindsIn } from "./scalars.js"
import { afterSpaces, numberEnd, startsWith, valueEnd } from "./scanning.js"
import { Span } from "./span.js"

const QUOTE = 0x22
const COMMA = 0x2c
const POINT = 0x2e
const COLON = 0x3a
const BACKSLASH = 0x5c
const OPEN_BRACE = 0x7b
const CLOSE_BRACE = 0x7d

/** So many keys that the schema does not want are remembered. */
const MOST_UNWANTED = 1024

const GIVE_UP = Symbol()

/** Gives the decoded value, or `GIVE_UP`. */
type Decode = (value: unknown) => unknown

interface Wanted {
  readonly index: number
  readonly notation: Notation
  readonly revive: Revive
  /** There is none where every value that is read fits. */
  readonly decode: Decode | undefined
}

/** What is read in place. An `unwanted` value is only checked to be JSON. */
type Way = "text" | "number" | "date" | "other" | "unwanted"

class Key {
  /** With its quotes. */
  readonly bytes: Uint8Array

  readonly texts = new RecentTexts()
  /** The key that last came after it. */
  next: Key = this
  /** The number of the last attempt that had it. */
  seenIn = 0
  /** The length of its last date. */
  dateLength = 0

  constructor(
    name: string,
    readonly way: Way,
    readonly wanted: Wanted | undefined
  ) {
    this.bytes = new TextEncoder().encode(JSON.stringify(name))
  }
}

const decoderOf = (ast: AST.AST): Decode => {
  const decode = ParseResult.decodeUnknownEither(Schema.make(ast))
  // To this reader, `undefined` is a field that is left out.
  return (value) =>
    Either.match(decode(value), { onLeft: () => GIVE_UP, onRight: (a) => (a === undefined ? GIVE_UP : a) })
}

const fieldDecoderOf = (type: AST.AST): Decode | undefined => {
  const ast = forJson(type)
  const members = membersOf(ast)
  if (AST.isSuspend(ast) || speaksForItself(ast) || transforms(ast) || !members.every(isScalarType))
    return decoderOf(ast)
  const isBare = (member: AST.AST): boolean =>
    /Keyword$/.test(member._tag) || isDateType(member) || isValidDateType(member)
  if (members.length === 1 && isBare(ast)) return undefined
  const { accepts } = ruleOf(ast)
  return (value) => (accepts(value) ? value : GIVE_UP)
}

const wayOf = (type: AST.AST, { conventions: { options } }: Notations): Way => {
  const members = membersOf(type)
  if (!members.every(isScalarType) || options.missing !== undefined || options.unguardFormulas) return "other"
  const [kind, second] = kindsIn(members)
  if (second !== undefined) return "other"
  return kind === "text" || kind === "date" ? kind : kind === "integer" || kind === "number" ? "number" : "other"
}

export class FlatReader {
  private readonly keys = new Map<string, Key>()
  /** Stands before a line's first key. */
  private readonly opening = new Key("", "unwanted", undefined)
  private readonly fields: ReadonlyArray<{ readonly key: Key; readonly name: string; readonly isOptional: boolean }>
  private readonly values: Array<unknown>
  private readonly make: (values: ReadonlyArray<unknown>) => object
  /** For a schema that does more than decode each field, as a class or a filter does. */
  private readonly decodeRow: Decode | undefined
  private readonly span = new Span()
  private attempt = 0
  /** How many fields have a value. */
  private filled = 0
  /** Values that are read only once the line has proved sound, since reading them may decide a notation. */
  private waiting: Array<readonly [Wanted, Json]> = []
  /** Where the last value ended. */
  private at = 0

  static of(schema: AST.AST, reviver: Reviver, notations: Notations, maxColumns: number): FlatReader | undefined {
    const struct = inputOf(schema)
    const hasOptions = (ast: AST.AST): boolean =>
      Option.isSome(AST.getParseOptionsAnnotation(ast)) ||
      Option.isSome(AST.getDecodingFallbackAnnotation(ast)) ||
      ((AST.isTransformation(ast) || AST.isRefinement(ast)) && hasOptions(ast.from))
    return AST.isTypeLiteral(struct) &&
      struct.indexSignatures.length === 0 &&
      struct.propertySignatures.length > 0 &&
      struct.propertySignatures.every(({ name }) => typeof name === "string") &&
      !hasOptions(schema)
      ? new FlatReader(schema, struct, reviver, notations, maxColumns)
      : undefined
  }

  private constructor(
    schema: AST.AST,
    struct: AST.TypeLiteral,
    reviver: Reviver,
    notations: Notations,
    private readonly maxColumns: number
  ) {
    this.decodeRow = schema === struct ? undefined : decoderOf(forJson(schema))
    this.fields = struct.propertySignatures.map(({ isOptional, name: field, type }, index) => {
      const name = String(field)
      const key = new Key(name, wayOf(type, notations), {
        index,
        notation: notations.at(name),
        revive: reviver.of(type, name, isOptional),
        decode: schema === struct ? fieldDecoderOf(type) : undefined
      })
      this.keys.set(name, key)
      return { key, name, isOptional }
    })
    this.values = valueList(this.fields.length)
    this.make = shapeOf(this.fields.map(({ name }) => name)).make
  }

  /** A line's row, or `undefined`. */
  read(line: Line): unknown {
    if (line.bytes[line.start] !== OPEN_BRACE || line.isTooLong || line.encoding !== "utf-8") return undefined
    this.attempt++
    this.filled = 0
    this.span.line = line.line
    if (this.waiting.length > 0) this.waiting = []
    if (!this.scan(line) || (this.waiting.length > 0 && !this.reviveWaiting(line.line))) return undefined
    const row = this.filled === this.fields.length ? this.make(this.values) : this.partialRow()
    const decoded = row === undefined || this.decodeRow === undefined ? row : this.decodeRow(row)
    return decoded === GIVE_UP ? undefined : decoded
  }

  /** Takes each value, and says whether the line is a sound object. */
  private scan({ bytes, end, start }: Line): boolean {
    const { attempt } = this
    let key = this.opening
    let at = start
    let keys = 0
    do {
      at = afterSpaces(bytes, at + 1, end)
      const found = startsWith(bytes, at, end, key.next.bytes) ? key.next : this.keyAt(bytes, at, end)
      if (found === undefined || found.seenIn === attempt || found === this.opening) return false
      key.next = found
      key = found
      key.seenIn = attempt
      keys++
      at = afterSpaces(bytes, at + key.bytes.length, end)
      if (at === end || bytes[at] !== COLON || !this.takeValue(key, bytes, afterSpaces(bytes, at + 1, end), end))
        return false
      at = afterSpaces(bytes, this.at, end)
    } while (at < end && bytes[at] === COMMA)
    return at < end && bytes[at] === CLOSE_BRACE && afterSpaces(bytes, at + 1, end) === end && keys <= this.maxColumns
  }

  private reviveWaiting(line: number): boolean {
    const visit = visitOf(line)
    return this.waiting.every(([wanted, json]) => {
      const value = wanted.revive(json, visit)
      return visit.problems.length + visit.doubts.length === 0 && this.put(wanted, value)
    })
  }

  /** Says whether the value fits. */
  private put({ decode, index }: Wanted, value: unknown): boolean {
    const decoded = value === undefined || decode === undefined ? value : decode(value)
    if (decoded !== undefined) this.filled++
    this.values[index] = decoded
    return decoded !== GIVE_UP
  }

  /** A row that lacks some of its optional fields. */
  private partialRow(): object | undefined {
    const entries: Array<readonly [string, unknown]> = []
    for (const { isOptional, key, name } of this.fields) {
      const value = key.seenIn === this.attempt ? this.values[key.wanted!.index] : undefined
      if (value !== undefined) entries.push([name, value])
      else if (!isOptional) return undefined
    }
    return Object.fromEntries(entries)
  }

  private keyAt(bytes: Buffer, at: number, end: number): Key | undefined {
    const close = bytes.indexOf(QUOTE, at + 1)
    if (bytes[at] !== QUOTE || close < 0 || close >= end || close - at > 256) return undefined
    const name = bytes.toString("utf8", at + 1, close)
    const { keys } = this
    const key = keys.get(name) ?? new Key(name, "unwanted", undefined)
    // An escape or a bad byte makes the spellings differ.
    if (!startsWith(bytes, at, end, key.bytes)) return undefined
    if (keys.size < this.fields.length + MOST_UNWANTED) keys.set(name, key)
    return keys.has(name) ? key : undefined
  }

  private takeValue(key: Key, bytes: Buffer, start: number, end: number): boolean {
    const { wanted, way } = key
    if (bytes[start] === QUOTE && way !== "other" && way !== "number") {
      // Reading a date checks each of its bytes, so one that is as long as the last needs no scan.
      if (way === "date" && this.takeDate(key, bytes, start + 1, start + 1 + key.dateLength, end)) return true
      let at = start + 1
      let bits = 0
      for (; at < end; at++) {
        const byte = bytes[at]!
        if (byte === QUOTE || byte === BACKSLASH || byte < 0x20) break
        bits |= byte
      }
      const isWide = bits >= 0x80
      if (at < end && bytes[at] === QUOTE && (!isWide || isUtf8(bytes.subarray(start + 1, at)))) {
        this.at = at + 1
        if (wanted === undefined) return true
        if (way === "text") return this.put(wanted, key.texts.read(this.span.over(bytes, start + 1, at, isWide), 0))
        key.dateLength = at - start - 1
        if (this.takeDate(key, bytes, start + 1, at, end)) return true
      }
    } else if (way === "number" || way === "unwanted") {
      this.at = numberEnd(bytes, start, end)
      if (this.at > start) {
        if (wanted === undefined) return true
        const n = plainNumber(this.span.over(bytes, start, this.at, false), 0, POINT)
        if (n === n) return this.put(wanted, n)
      }
    }
    return this.takeOtherValue(wanted, bytes, start, end)
  }

  private takeDate({ wanted }: Key, bytes: Buffer, start: number, quote: number, end: number): boolean {
    if (quote >= end || bytes[quote] !== QUOTE) return false
    const time = wanted!.notation.quickTime(this.span.over(bytes, start, quote, false), 0)
    this.at = quote + 1
    return time === time && this.put(wanted!, new Date(time))
  }

  private takeOtherValue(wanted: Wanted | undefined, bytes: Buffer, start: number, end: number): boolean {
    this.at = valueEnd(bytes, start, end)
    const text = this.at > start ? strictText(bytes.subarray(start, this.at), "utf-8") : undefined
    if (text === undefined) return false
    const repeats: Array<string> = []
    const json = parseJson(text, Infinity, (key) => repeats.push(key))
    if (json instanceof Refusal || repeats.length > 0) return false
    if (wanted !== undefined) this.waiting.push([wanted, json])
    return true
  }
}
