/**
 * Cuts UTF-8 bytes into records and fields, as RFC 4180 has them, wherever the borders of the chunks fall.
 *
 * A field is a range of `bytes`, so that a number or a date is read in place and only text becomes a string. A record
 * that is cut short is taken up again where it stopped, so no byte is scanned twice.
 */
import { CsvError } from "../errors.js"

const LF = 0x0a
const CR = 0x0d
const QUOTE = 0x22
const COMMA = 0x2c

/** Flags of a field. `WIDE` is the top bit of any of its bytes. */
export const QUOTED = 1
const ESCAPED = 2
const WIDE = 0x80

const MAX_RECORD_BYTES = 16 * 2 ** 20

/** V8 copies a shorter slice of a string. A longer one would keep the whole chunk's text alive. */
const SHORTEST_VIEW = 13

const stopsAt = (...bytes: ReadonlyArray<number>): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(bytes.includes(byte)))

const plainStops = stopsAt(COMMA, QUOTE, CR, LF)
const quotedStops = stopsAt(QUOTE, CR, LF)
const oneByOne = new TextDecoder("latin1")
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })

const doubled = (list: Int32Array): Int32Array<ArrayBuffer> => {
  const longer = new Int32Array(list.length * 2)
  longer.set(list)
  return longer
}

export class Tokenizer {
  /** The bytes not yet done with, then a line feed that stops every scan without a bounds check. */
  bytes = new Uint8Array(1024)
  /** The current record's fields. */
  count = 0
  starts = new Int32Array(16)
  ends = new Int32Array(16)
  flags = new Int32Array(16)
  /** The current record's first line and its number, both from 1. */
  line = 0
  row = 0

  private length = 0
  private ended = false
  /** The offset of `bytes[0]` in the input. */
  private base = 0
  private position = 0
  private recordStart = 0
  private fieldStart = 0
  private fieldFlags = 0
  private midRecord = false
  private afterCr = false
  private nextLine = 1
  /** `bytes` with one character for each, to slice ASCII fields from. */
  private characters: string | undefined = undefined

  constructor(private readonly path: string | undefined) {}

  /** The offset of the current record in the input. */
  get offset(): number {
    return this.base + this.recordStart
  }

  feed(chunk: Uint8Array): void {
    const done = this.midRecord ? this.recordStart : this.position
    const kept = this.length - done
    if (kept > MAX_RECORD_BYTES)
      throw this.error(`A record is longer than ${MAX_RECORD_BYTES} bytes. Is a quote left open?`)
    if (done > 0) this.bytes.copyWithin(0, done, this.length)
    if (kept + chunk.length >= this.bytes.length) {
      const larger = new Uint8Array(2 * (kept + chunk.length))
      larger.set(this.bytes.subarray(0, kept))
      this.bytes = larger
    }
    this.bytes.set(chunk, kept)
    this.length = kept + chunk.length
    this.bytes[this.length] = LF
    this.characters = undefined
    this.base += done
    this.position -= done
    this.recordStart -= done
    this.fieldStart -= done
    for (let i = 0; done > 0 && i < this.count; i++) {
      this.starts[i]! -= done
      this.ends[i]! -= done
    }
  }

  /** No more bytes will come, so a last record needs no line end. */
  end(): void {
    this.ended = true
  }

  /** Moves to the next record. False if the bytes so far hold no whole one. */
  next(): boolean {
    if (!this.midRecord && !this.begin()) return false
    const { bytes, ended, length } = this
    let { fieldFlags: flags, fieldStart: start, position: at } = this
    for (;;) {
      let byte = bytes[start]!
      if (byte === QUOTE) {
        if (at === start) at++
        for (;;) {
          while (quotedStops[(byte = bytes[at]!)] === 0) {
            flags |= byte & WIDE
            at++
          }
          if (at === length && ended) throw this.error("A quote is never closed")
          if (at + (byte === QUOTE ? 1 : 0) >= length && !ended) return this.pause(start, at, flags)
          if (byte === QUOTE) {
            if (bytes[at + 1] !== QUOTE) break
            flags |= ESCAPED
            at++
          } else if (byte === CR || bytes[at - 1] !== CR) this.nextLine++
          at++
        }
        this.addField(start + 1, at, flags | QUOTED)
        byte = bytes[++at]!
        if (plainStops[byte] === 0) throw this.error('Text follows a closing quote. Write a quote inside a field as ""')
      } else {
        while (plainStops[(byte = bytes[at]!)] === 0) {
          flags |= byte & WIDE
          at++
        }
        if (at === length && !ended) return this.pause(start, at, flags)
        if (byte === QUOTE) throw this.error('A field has a quote in it. Put it in quotes, and write that one as ""')
        this.addField(start, at, flags)
      }
      if (byte !== COMMA) {
        this.position = Math.min(at + 1, length)
        this.afterCr = byte === CR
        this.midRecord = false
        this.nextLine++
        return true
      }
      start = ++at
      flags = 0
    }
  }

  /** Whether the current record is a line with nothing on it. */
  get isBlank(): boolean {
    return this.count === 1 && this.isEmpty(0)
  }

  /** Whether a field has nothing in it, not even quotes. */
  isEmpty(field: number): boolean {
    return this.starts[field] === this.ends[field] && (this.flags[field]! & QUOTED) === 0
  }

  /** A field as a string that holds on to no input. */
  text(field: number): string {
    const start = this.starts[field]!
    const end = this.ends[field]!
    const flags = this.flags[field]!
    let text: string
    if ((flags & WIDE) !== 0) text = this.decode(start, end)
    else {
      text = (this.characters ??= oneByOne.decode(this.bytes.subarray(0, this.length))).slice(start, end)
      if (end - start >= SHORTEST_VIEW) text = ` ${text}`.slice(1)
    }
    return (flags & ESCAPED) === 0 ? text : text.replaceAll('""', '"')
  }

  texts(): Array<string> {
    return Array.from({ length: this.count }, (_, field) => this.text(field))
  }

  /** An error at the current record. */
  error(reason: string, field?: { readonly column: string; readonly text?: string }): CsvError {
    return new CsvError({ reason, path: this.path, line: this.line, row: this.row, offset: this.offset, ...field })
  }

  private decode(start: number, end: number): string {
    try {
      return utf8.decode(this.bytes.subarray(start, end))
    } catch {
      throw this.error("The text is not UTF-8. Save the file in that encoding")
    }
  }

  private begin(): boolean {
    const { bytes, length } = this
    if (this.base + this.position === 0 && bytes[0] === 0xef) {
      if (length < 3 && !this.ended) return false
      if (length >= 3 && bytes[1] === 0xbb && bytes[2] === 0xbf) this.position = 3
    }
    // A record that ends in CR is given out at once, without waiting to see whether LF follows.
    if (this.afterCr && this.position < length) {
      this.afterCr = false
      if (bytes[this.position] === LF) this.position++
    }
    if (this.position === length) return false
    this.recordStart = this.fieldStart = this.position
    this.fieldFlags = this.count = 0
    this.line = this.nextLine
    this.row++
    return (this.midRecord = true)
  }

  private pause(start: number, at: number, flags: number): false {
    this.fieldStart = start
    this.position = at
    this.fieldFlags = flags
    return false
  }

  private addField(start: number, end: number, flags: number): void {
    if (this.count === this.starts.length) {
      this.starts = doubled(this.starts)
      this.ends = doubled(this.ends)
      this.flags = doubled(this.flags)
    }
    this.starts[this.count] = start
    this.ends[this.count] = end
    this.flags[this.count++] = flags
  }
}
