/**
 * The values of a page, a few at a time, so that a large page neither becomes objects all at once nor holds up the event loop.
 * hyparquet's decoders take a whole page and trust its counts, and misread DuckDB's unsigned differences.
 */
import type { SchemaElement } from "hyparquet"
import { isUtf8 } from "node:buffer"
import { ParquetError } from "../../errors.js"
import { damaged } from "../steps.js"
import type { Count } from "../times.js"
import { countOfWords, Deltas, Runs } from "./integers.js"
import { Bytes, viewOf } from "./thrift.js"

/** A value as it is stored. An integer is a `Count`. Text is a string, unless it is not UTF-8. Bytes are a view of their page. */
export type Raw = boolean | number | bigint | string | Uint8Array

/** Adds so many values to a list. */
export type Values = (into: Array<Raw>, count: number) => void

export interface Storage {
  readonly element: SchemaElement
  readonly asText: boolean
  /** Is told of memory before it is taken, and throws if that is too much. */
  readonly reserve: (bytes: number) => void
}

const JULIAN_1970 = 2_440_588
const DAY_NANOS = 86_400_000_000_000n

const int96At = (view: DataView, at: number): Count =>
  BigInt(view.getInt32(at + 8, true) - JULIAN_1970) * DAY_NANOS + view.getBigInt64(at, true)

const NUMBERS: Readonly<Record<string, readonly [number, (view: DataView, at: number) => Count]>> = {
  INT32: [4, (view, at) => view.getInt32(at, true)],
  INT64: [8, (view, at) => countOfWords(view.getInt32(at + 4, true), view.getUint32(at, true))],
  INT96: [12, int96At],
  FLOAT: [4, (view, at) => view.getFloat32(at, true)],
  DOUBLE: [8, (view, at) => view.getFloat64(at, true)]
}

/** Gives the next so many bytes as a value. */
const cutter = (input: Bytes, asText: boolean): ((length: number) => Raw) => {
  if (!asText) return (length) => input.take(length)
  const buffer = Buffer.from(input.bytes.buffer, input.bytes.byteOffset, input.bytes.length)
  return (length) => {
    const start = input.pass(length)
    const text = buffer.toString("utf8", start, input.at)
    if (!text.includes("\ufffd")) return text
    const bytes = input.bytes.subarray(start, input.at)
    return isUtf8(bytes) ? text : bytes
  }
}

const each =
  (next: () => Raw): Values =>
  (into, count) => {
    for (let i = 0; i < count; i++) into.push(next())
  }

export const plain = (bytes: Uint8Array, { asText, element }: Storage): Values => {
  const [input, view] = [new Bytes(bytes), viewOf(bytes)]
  if (element.type === "BOOLEAN") {
    let bit = 0
    return each(() => ((view.getUint8(bit >>> 3) >> (bit++ & 7)) & 1) === 1)
  }
  const cut = cutter(input, asText)
  if (element.type === "BYTE_ARRAY") return each(() => cut(view.getUint32(input.pass(4), true)))
  if (element.type === "FIXED_LEN_BYTE_ARRAY") return each(() => cut(element.type_length!))
  const [width, numberAt] = NUMBERS[element.type!]!
  return (into, count) => {
    for (let at = input.pass(count * width); at < input.at; at += width) into.push(numberAt(view, at))
  }
}

const lookedUp = (runs: Runs, dictionary: ReadonlyArray<Raw>): Values => {
  let indexes = new Uint32Array(0)
  return (into, count) => {
    if (indexes.length < count) indexes = new Uint32Array(count)
    runs.read(indexes, 0, count)
    for (let i = 0; i < count; i++) {
      if (indexes[i]! >= dictionary.length) throw damaged("a page names a value that its dictionary lacks")
      into.push(dictionary[indexes[i]!]!)
    }
  }
}

const withLengths = (input: Bytes, { asText }: Storage): Values => {
  const [lengths, cut] = [new Deltas(input), cutter(input, asText)]
  return each(() => cut(lengths.next32()))
}

/** Each value is the start of the one before, and some bytes of its own. */
const prefixed = (input: Bytes, { asText, element, reserve }: Storage): Values => {
  const [sharedLengths, ownLengths] = [new Deltas(input), new Deltas(input)]
  let last: Uint8Array = new Uint8Array(0)
  return each(() => {
    const [shared, own] = [new Bytes(last).take(sharedLengths.next32()), input.take(ownLengths.next32())]
    reserve(shared.length + own.length)
    last = Buffer.concat([shared, own])
    if (element.type !== "BYTE_ARRAY" && last.length !== element.type_length)
      throw damaged("a page has a value of the wrong length")
    return asText && isUtf8(last) ? last.toString() : last
  })
}

/** The first bytes of all values come first, then their second bytes, and so on. */
const split = (bytes: Uint8Array, storage: Storage): Values => {
  const width = NUMBERS[storage.element.type!]?.[0] ?? storage.element.type_length!
  const total = bytes.length / width
  let done = 0
  return (into, count) => {
    if (!Number.isInteger(total) || done + count > total) throw damaged("a page has too few values")
    const joined = new Uint8Array(count * width)
    for (let i = 0; i < count; i++) for (let b = 0; b < width; b++) joined[i * width + b] = bytes[b * total + done + i]!
    done += count
    plain(joined, storage)(into, count)
  }
}

export const valuesIn = (
  bytes: Uint8Array,
  encoding: string | undefined,
  storage: Storage,
  dictionary: ReadonlyArray<Raw>
): Values => {
  const input = new Bytes(bytes)
  const type = storage.element.type!
  if (encoding === "PLAIN") return plain(bytes, storage)
  if (encoding?.endsWith("_DICTIONARY")) return lookedUp(new Runs(bytes.subarray(1), input.byte()), dictionary)
  if (encoding === "RLE" && type === "BOOLEAN")
    return lookedUp(new Runs(input.take(input.unsigned(4)), 1), [false, true])
  if (encoding === "DELTA_BINARY_PACKED" && (type === "INT32" || type === "INT64")) {
    const deltas = new Deltas(input)
    return each(type === "INT32" ? () => deltas.next32() : () => deltas.next64())
  }
  if (encoding === "DELTA_LENGTH_BYTE_ARRAY" && type === "BYTE_ARRAY") return withLengths(input, storage)
  if (encoding === "DELTA_BYTE_ARRAY" && type.endsWith("BYTE_ARRAY")) return prefixed(input, storage)
  if (encoding === "BYTE_STREAM_SPLIT" && type !== "BOOLEAN" && type !== "BYTE_ARRAY") return split(bytes, storage)
  const reason = `It has ${type} values in the encoding ${encoding ?? "of no known name"}. Export it with the usual ones`
  throw new ParquetError({ kind: "Unsupported", reason })
}
