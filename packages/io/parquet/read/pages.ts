/** The pages of one chunk, read and decompressed one at a time. */
import type { PageHeader } from "hyparquet/src/types.js"
import { parquetHeader } from "hyparquet/src/column.js"
import { crc32 } from "node:zlib"
import { ParquetError } from "../../errors.js"
import type { RandomAccess } from "../../files/randomAccess.js"
import { turn } from "../../stored/slices.js"
import type { Limits } from "../options.js"
import { checkLimit, damaged, type Steps } from "../steps.js"
import { decompress } from "./codecs.js"
import { plain, type Raw, type Storage, type Values, valuesIn } from "./encodings.js"
import type { Chunk } from "./footer.js"
import { Runs } from "./integers.js"
import { Bytes, countIn, passStruct, viewOf } from "./thrift.js"
import type { Leaf } from "./tree.js"

/** What a row group, and the batch of rows that is being made from it, have expanded to. */
export class Budget {
  private group = 0
  private batch = 0

  constructor(readonly limits: Required<Limits>) {}

  startGroup(): void {
    this.group = 0
  }

  startBatch(): void {
    this.batch = 0
  }

  addToGroup(bytes: number): void {
    this.group += bytes
    checkLimit(`A row group expands to ${this.group} bytes or more`, this.group, "maxRowGroupBytes", this.limits)
  }

  addToBatch(bytes: number): void {
    this.batch += bytes
    if (this.batch <= this.limits.maxPageBytes) return
    checkLimit(`A batch of rows expands to ${this.batch} bytes or more`, this.batch, "maxPageBytes", this.limits)
  }
}

export interface Page {
  readonly entries: number
  readonly repetitions: Runs | undefined
  readonly definitions: Runs | undefined
  readonly values: Values
}

const READ_AHEAD = 2 ** 16

/** A header is a few dozen bytes, but may hold the page's least and greatest values. */
const MOST_HEADER_BYTES = 2 ** 24
const MOST_HEADER_WEIGHT = 1000

/** About what a value of a dictionary takes in memory beside its own bytes. */
const ENTRY_BYTES = 32
const DICTIONARY_SLICE = 2 ** 15

const runsOf = (highest: number, bytes: () => Uint8Array): Runs | undefined =>
  highest === 0 ? undefined : new Runs(bytes(), 32 - Math.clz32(highest))

export class Pages {
  private at: number
  /** Bytes from `at` on that have been read. */
  private ahead: Uint8Array = new Uint8Array(0)
  private dictionary: Array<Raw> = []
  private readonly storage: Storage

  constructor(
    private readonly file: RandomAccess,
    private readonly chunk: Chunk,
    private readonly leaf: Leaf,
    asText: boolean,
    private readonly budget: Budget
  ) {
    this.at = chunk.start
    this.storage = { element: leaf.element, asText, reserve: (bytes) => budget.addToBatch(bytes) }
  }

  *next(): Steps<Page> {
    for (;;) {
      const header = yield* this.header()
      const stored = countIn(header.compressed_page_size, "the size of a page")
      const size = countIn(header.uncompressed_page_size, "the size of a page")
      if (this.at + stored > this.chunk.end) throw damaged("a page lies beyond the end of its column")
      checkLimit(
        `A page has ${Math.max(stored, size)} bytes`,
        Math.max(stored, size),
        "maxPageBytes",
        this.budget.limits
      )
      this.budget.addToGroup(Math.max(stored, size))
      yield* this.readAhead(stored)
      const bytes = this.take(stored)
      if (header.crc !== undefined && crc32(bytes) !== header.crc >>> 0) throw damaged("a page fails its checksum")
      if (header.type === "DATA_PAGE") return yield* this.firstVersion(header, bytes, size)
      if (header.type === "DATA_PAGE_V2") return yield* this.secondVersion(header, bytes, size)
      if (header.type !== "DICTIONARY_PAGE") throw damaged("a page is of no known kind")
      yield* this.readDictionary(header, bytes, size)
    }
  }

  private *readAhead(count: number): Steps<void> {
    const { at, chunk } = this
    if (this.ahead.length >= Math.min(count, chunk.end - at)) return
    const end = Math.min(at + count + READ_AHEAD, chunk.end)
    this.ahead = yield* this.file.read(at, end)
    if (this.ahead.length < end - at) throw damaged("it was cut short while it was read")
  }

  private take(count: number): Uint8Array {
    const bytes = this.ahead.subarray(0, count)
    this.ahead = this.ahead.subarray(count)
    this.at += count
    return bytes
  }

  private *header(): Steps<PageHeader> {
    for (let count = 256; ; count *= 16) {
      yield* this.readAhead(count)
      const input = new Bytes(this.ahead)
      try {
        if (passStruct(input) > MOST_HEADER_WEIGHT) throw damaged("a page's header is absurdly large")
      } catch (error) {
        const mayGoOn = count < MOST_HEADER_BYTES && this.at + this.ahead.length < this.chunk.end
        if (error instanceof RangeError && mayGoOn) continue
        throw error
      }
      return parquetHeader({ view: viewOf(this.take(input.at)), offset: 0 })
    }
  }

  private *readDictionary(header: PageHeader, bytes: Uint8Array, size: number): Steps<void> {
    const count = countIn(header.dictionary_page_header?.num_values, "the size of a dictionary")
    if (count > size * 8) throw damaged(`a dictionary claims ${count} values in ${size} bytes`)
    checkLimit(
      `A dictionary expands to ${count * ENTRY_BYTES} bytes`,
      count * ENTRY_BYTES,
      "maxPageBytes",
      this.budget.limits
    )
    this.budget.addToGroup(count * ENTRY_BYTES)
    const values = plain(yield* decompress(this.chunk.codec, bytes, size), this.storage)
    this.dictionary = []
    for (let left = count; left > 0; left -= DICTIONARY_SLICE) {
      values(this.dictionary, Math.min(left, DICTIONARY_SLICE))
      if (left > DICTIONARY_SLICE) yield* turn
    }
  }

  /** Its levels are compressed with its values, each behind its length. */
  private *firstVersion({ data_page_header: header }: PageHeader, bytes: Uint8Array, size: number): Steps<Page> {
    const entries = countIn(header?.num_values, "the number of a page's values")
    const input = new Bytes(yield* decompress(this.chunk.codec, bytes, size))
    const levels = (encoding: string) => (): Uint8Array => {
      if (encoding === "RLE") return input.take(input.unsigned(4))
      throw new ParquetError({ kind: "Unsupported", reason: "Its nulls are in a retired encoding. Export it again" })
    }
    const repetitions = runsOf(this.leaf.repeated, levels(header!.repetition_level_encoding))
    const definitions = runsOf(this.leaf.defined, levels(header!.definition_level_encoding))
    return { entries, repetitions, definitions, values: this.values(input.rest(), header!.encoding) }
  }

  private *secondVersion({ data_page_header_v2: header }: PageHeader, bytes: Uint8Array, size: number): Steps<Page> {
    const entries = countIn(header?.num_values, "the number of a page's values")
    const input = new Bytes(bytes)
    const repeated = input.take(countIn(header!.repetition_levels_byte_length, "the size of a page's levels"))
    const defined = input.take(countIn(header!.definition_levels_byte_length, "the size of a page's levels"))
    const left = countIn(size - input.at, "the size of a page's values")
    const body = yield* decompress(header!.is_compressed ? this.chunk.codec : "UNCOMPRESSED", input.rest(), left)
    return {
      entries,
      repetitions: runsOf(this.leaf.repeated, () => repeated),
      definitions: runsOf(this.leaf.defined, () => defined),
      values: this.values(body, header!.encoding)
    }
  }

  /** A page of only nulls may have no bytes at all, so the decoder is made when a value is wanted. */
  private values(bytes: Uint8Array, encoding: string): Values {
    let values: Values | undefined
    return (into, count) => {
      if (count === 0) return
      values ??= valuesIn(bytes, encoding, this.storage, this.dictionary)
      values(into, count)
    }
  }
}
