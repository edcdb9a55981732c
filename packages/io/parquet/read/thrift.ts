/** hyparquet allocates whatever a Thrift structure claims, so each is walked here first, without allocating. */
import { damaged } from "../steps.js"

const [TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, STRUCT] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 12]

/** Parquet's own structures are 8 deep. */
const MOST_DEPTH = 24

const LONGEST_VARINT = 10

/** Bytes that are read in order. Past their end, it throws a `RangeError`. */
export class Bytes {
  at = 0

  constructor(readonly bytes: Uint8Array) {}

  /** Moves on, and gives where it was. */
  pass(count: number): number {
    const { at } = this
    if (!(count >= 0 && at + count <= this.bytes.length)) throw new RangeError("a part of it ends too early")
    this.at += count
    return at
  }

  byte(): number {
    return this.bytes[this.pass(1)]!
  }

  take(count: number): Uint8Array {
    return this.bytes.subarray(this.pass(count), this.at)
  }

  rest(): Uint8Array {
    return this.take(this.bytes.length - this.at)
  }

  /** An unsigned integer of so many bytes, lowest first. */
  unsigned(length: number): number {
    let value = 0
    for (let i = 0, weight = 1; i < length; i++, weight *= 256) value += this.byte() * weight
    return value
  }

  varint(): number {
    let value = 0
    for (let i = 0, weight = 1; i < LONGEST_VARINT; i++, weight *= 128) {
      const byte = this.byte()
      value += (byte & 0x7f) * weight
      if (byte < 0x80) return value
    }
    throw damaged("a number has no end")
  }
}

/** About what an object takes in memory, against a number. */
const OBJECT_WEIGHT = 8

/** Passes over a value, and gives its weight: a real structure weighs about as much as it has bytes. */
const passValue = (input: Bytes, type: number, depth: number): number => {
  if (depth > MOST_DEPTH) throw damaged("its description is nested absurdly deep")
  if (type === STRUCT) return passStruct(input, depth + 1)
  if (type === LIST) {
    const head = input.byte()
    const count = head >> 4 === 15 ? input.varint() : head >> 4
    const item = (head & 15) === TRUE || (head & 15) === FALSE ? BYTE : head & 15
    let weight = OBJECT_WEIGHT
    for (let i = 0; i < count; i++) weight += passValue(input, item, depth + 1)
    return weight
  }
  if (type === BINARY) input.pass(input.varint())
  else if (type === BYTE || type === DOUBLE) input.pass(type === BYTE ? 1 : 8)
  else if (type === I16 || type === I32 || type === I64) input.varint()
  else if (type !== TRUE && type !== FALSE) throw damaged("its description has a value of no known type")
  return type === BINARY ? OBJECT_WEIGHT : 1
}

export const passStruct = (input: Bytes, depth = 0): number => {
  let weight = OBJECT_WEIGHT
  for (let head = input.byte(); (head & 15) !== 0; head = input.byte()) {
    if (head >> 4 === 0) input.varint()
    weight += passValue(input, head & 15, depth)
  }
  return weight
}

export const viewOf = ({ buffer, byteLength, byteOffset }: Uint8Array): DataView =>
  new DataView(buffer, byteOffset, byteLength)

/** A size or a count that the file gives. */
export const countIn = (value: unknown, what: string): number => {
  const count = typeof value === "bigint" ? Number(value) : value
  if (typeof count === "number" && Number.isInteger(count) && count >= 0) return count
  throw damaged(`${what} is no count`)
}
