/** The two ways in which Parquet packs integers: in runs, and as differences. */
import { damaged } from "../steps.js"
import type { Count } from "../times.js"
import { Bytes } from "./thrift.js"

const HIGH_WORD = 2 ** 32
const SAFE_HIGH_WORDS = 2 ** 21 - 1

/** From a signed high word and an unsigned low one. */
export const countOfWords = (high: number, low: number): Count =>
  Math.abs(high) < SAFE_HIGH_WORDS ? high * HIGH_WORD + low : (BigInt(high) << 32n) + BigInt(low)

/** Up to 32 bits, lowest first, from a bit of a byte on. */
const bitsAt = (bytes: Uint8Array, byte: number, bit: number, width: number): number => {
  if (width === 0) return 0
  let value = bytes[byte]! >> bit
  for (let got = 8 - bit, next = byte + 1; got < width; got += 8) value |= bytes[next++]! << got
  return (value << (32 - width)) >>> (32 - width)
}

/** Small integers in runs, each either one value repeated or values packed in bits. */
export class Runs {
  private readonly input: Bytes
  private left = 0
  private value = 0
  /** In a packed run, the next value's byte, and its bit in that. In another, the byte is -1. */
  private byte = -1
  private bit = 0

  constructor(
    bytes: Uint8Array,
    private readonly width: number
  ) {
    if (width > 32) throw damaged(`a page has values of ${width} bits`)
    this.input = new Bytes(bytes)
  }

  read(into: Uint32Array, from: number, count: number): void {
    for (let at = from; at < from + count;) {
      while (this.left === 0) this.startRun()
      const end = Math.min(from + count, at + this.left)
      if (this.byte < 0) into.fill(this.value, at, end)
      else this.unpack(into, at, end)
      this.left -= end - at
      at = end
    }
  }

  private startRun(): void {
    const { input, width } = this
    const head = input.varint()
    const count = Math.floor(head / 2)
    if (head % 2 === 0 || width === 0) {
      this.left = head % 2 === 0 ? count : count * 8
      this.byte = -1
      this.value = input.unsigned((width + 7) >> 3)
    } else {
      // Some writers leave out the padding of the last run.
      const length = Math.min(count * width, input.bytes.length - input.at)
      this.left = Math.floor((length * 8) / width)
      this.byte = input.pass(length)
      this.bit = 0
    }
  }

  private unpack(into: Uint32Array, from: number, end: number): void {
    const { width } = this
    const { bytes } = this.input
    let { bit, byte } = this
    for (let at = from; at < end; at++) {
      into[at] = bitsAt(bytes, byte, bit, width)
      byte += (bit + width) >> 3
      bit = (bit + width) & 7
    }
    this.byte = byte
    this.bit = bit
  }
}

/** A signed varint of 64 bits, as its high and low words. */
const wordsIn = (input: Bytes): readonly [number, number] => {
  const start = input.at
  input.varint()
  const folded = input.bytes.subarray(start, input.at).reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n)
  const value = (folded >> 1n) ^ -(folded & 1n)
  return [Number(BigInt.asIntN(32, value >> 32n)), Number(BigInt.asUintN(32, value))]
}

/** Integers as differences, in blocks. Each block has its least difference, and parts that pack what the others add to that. */
export class Deltas {
  private readonly input: Bytes
  private readonly parts: number
  private readonly partLength: number
  private left: number
  private isFirst = true
  private high: number
  private low: number
  private least: readonly [number, number] = [0, 0]
  private widths: Uint8Array = new Uint8Array(0)
  private part = 0
  private leftInPart = 0
  private width = 0
  private byte = 0
  private bit = 0

  /** Moves `outer` past all the integers. */
  constructor(outer: Bytes) {
    const block = outer.varint()
    this.parts = outer.varint()
    this.partLength = block / this.parts
    this.left = outer.varint()
    if (block === 0 || this.partLength % 8 !== 0) throw damaged("a page has blocks of no valid size")
    const [high, low] = wordsIn(outer)
    this.high = high
    this.low = low
    const start = outer.at
    for (let left = this.left - 1; left > 0;) {
      outer.varint()
      for (const width of outer.take(this.parts)) {
        if (left <= 0) break
        if (width > 64) throw damaged(`a page has values of ${width} bits`)
        outer.pass((width * this.partLength) / 8)
        left -= this.partLength
      }
    }
    this.input = new Bytes(outer.bytes.subarray(start, outer.at))
  }

  next32(): number {
    this.step()
    return this.low | 0
  }

  next64(): Count {
    this.step()
    return countOfWords(this.high, this.low)
  }

  private step(): void {
    if (this.left-- === 0) throw damaged("a page has too few values")
    if (this.isFirst) {
      this.isFirst = false
      return
    }
    if (this.leftInPart === 0) this.startPart()
    const { bit, byte, input, least, width } = this
    const low = this.low + least[1] + bitsAt(input.bytes, byte, bit, Math.min(width, 32))
    const high = bitsAt(input.bytes, byte + 4, bit, Math.max(width - 32, 0))
    this.high = (this.high + least[0] + high + Math.floor(low / HIGH_WORD)) | 0
    this.low = low >>> 0
    this.byte += (bit + width) >> 3
    this.bit = (bit + width) & 7
    this.leftInPart--
  }

  private startPart(): void {
    const { input } = this
    if (this.part === this.widths.length) {
      this.least = wordsIn(input)
      this.widths = input.take(this.parts)
      this.part = 0
    }
    this.width = this.widths[this.part++]!
    this.byte = input.pass((this.width * this.partLength) / 8)
    this.leftInPart = this.partLength
  }
}
