/**
 * Values as bytes. A query's state is mostly small numbers in small arrays, which JSON takes ten times as long to write.
 * All rarer kinds of value are the text of their JSON. `docs/formats.md` gives the format.
 */
import { fromJson, MOST_NESTING, toJson } from "../../stream/kernel.js"
import { damaged } from "./checksum.js"

/** A first byte below this is a whole number by itself. */
const NULL = 0xf0
const INTEGER = 0xf1
const NUMBER = 0xf2
const DATE = 0xf3
const TEXT = 0xf4
const ARRAY = 0xf5
const OBJECT = 0xf6
const OTHER = 0xf7

/** A longer text is worth a call of native code. */
const SHORT_TEXT = 64

export class Packer {
  length = 0
  private bytes = Buffer.allocUnsafe(4000)
  private view = viewOf(this.bytes)

  /** All that has been written since the last call. */
  take(): Buffer {
    const taken = Buffer.from(this.bytes.subarray(0, this.length))
    this.length = 0
    return taken
  }

  write(value: unknown, depth = 0): void {
    this.reserve(9)
    if (typeof value === "number") this.number(value)
    else if (value === null) this.bytes[this.length++] = NULL
    else if (typeof value === "string") this.text(value)
    else if (Array.isArray(value) && depth <= MOST_NESTING) {
      this.counted(ARRAY, value.length)
      for (let i = 0; i < value.length; i++) this.write(value[i], depth + 1)
    } else if (value instanceof Date) this.double(DATE, value.getTime())
    else if (typeof value === "object" && Object.getPrototypeOf(value) === Object.prototype && depth <= MOST_NESTING) {
      const entries = Object.entries(value)
      this.counted(OBJECT, entries.length)
      for (const entry of entries) for (const part of entry) this.write(part, depth + 1)
    } else this.utf8(OTHER, JSON.stringify(toJson(value, depth)))
  }

  private number(value: number): void {
    if (!Object.is(value | 0, value)) return this.double(NUMBER, value)
    if (value >= 0 && value < NULL) this.bytes[this.length++] = value
    else {
      this.bytes[this.length] = INTEGER
      this.view.setInt32(this.length + 1, value, true)
      this.length += 5
    }
  }

  private double(tag: number, value: number): void {
    this.bytes[this.length] = tag
    this.view.setFloat64(this.length + 1, value, true)
    this.length += 9
  }

  private counted(tag: number, count: number): void {
    this.bytes[this.length++] = tag
    this.number(count)
  }

  private text(text: string): void {
    if (text.length <= SHORT_TEXT) {
      this.reserve(2 + text.length)
      const { bytes, length } = this
      let all = 0
      for (let i = 0; i < text.length; i++) {
        all |= text.charCodeAt(i)
        bytes[length + 2 + i] = text.charCodeAt(i)
      }
      if (all < 0x80) {
        this.counted(TEXT, text.length)
        this.length += text.length
        return
      }
    }
    // UTF-8 has no half of a surrogate pair.
    if (text.isWellFormed()) this.utf8(TEXT, text)
    else this.utf8(OTHER, JSON.stringify(text))
  }

  private utf8(tag: number, text: string): void {
    const size = Buffer.byteLength(text)
    this.reserve(6 + size)
    this.counted(tag, size)
    this.length += this.bytes.write(text, this.length)
  }

  private reserve(size: number): void {
    if (this.length + size <= this.bytes.length) return
    this.bytes = Buffer.concat([this.bytes], 2 * this.bytes.length + size)
    this.view = viewOf(this.bytes)
  }
}

const viewOf = ({ buffer, byteOffset, length }: Uint8Array): DataView => new DataView(buffer, byteOffset, length)

export class Unpacker {
  private readonly bytes: Buffer

  constructor(
    bytes: Uint8Array,
    public at = 0
  ) {
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  get isDone(): boolean {
    return this.at >= this.bytes.length
  }

  read(): unknown {
    const { bytes } = this
    const tag = bytes.readUInt8(this.at++)
    if (tag < NULL) return tag
    switch (tag) {
      case NULL:
        return null
      case INTEGER:
        return bytes.readInt32LE(this.pass(4))
      case NUMBER:
        return bytes.readDoubleLE(this.pass(8))
      case DATE:
        return new Date(bytes.readDoubleLE(this.pass(8)))
      case TEXT:
        return this.text()
      case ARRAY:
        return this.several(() => this.read())
      case OBJECT:
        return Object.fromEntries(this.several(() => [this.read(), this.read()]))
      case OTHER:
        return fromJson(JSON.parse(this.text()))
      default:
        throw damaged(`${tag} is no kind of value`)
    }
  }

  private text(): string {
    const start = this.pass(this.read() as number)
    return this.bytes.toString("utf8", start, this.at)
  }

  private several<A>(read: () => A): Array<A> {
    const items: Array<A> = []
    for (let count = this.read() as number; count > 0; count--) items.push(read())
    return items
  }

  /** Moves past some bytes, and gives where they start. */
  private pass(size: number): number {
    this.at += size
    return this.at - size
  }
}
