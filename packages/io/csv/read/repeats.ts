/** Finds the header among the rows, where joining files with `cat` has put it. */
import type { RawRecord } from "../../fields/record.js"

const ANY_LENGTH = -1

/** What the start of one file, or the end of the one before, leaves in front of the first name. */
const bare = (text: string): string => text.replace(/^\p{Cc}*(\ufeff|ï»¿)?/u, "").replace(/^"(.*)"$/, "$1")

export class HeaderRepeats {
  /** For each byte, a bit for the length of each name that ends in it. Nearly every row is ruled out by one look here. */
  private readonly endings = new Int32Array(256)
  private readonly names: ReadonlySet<string>

  /** With one column, or no letter in its names, a header could as well be a row. */
  constructor(private readonly header: ReadonlyArray<string>) {
    const { endings } = this
    this.names = new Set(header)
    if (header.length < 2 || !header.some((name) => /\p{L}/u.test(name))) return
    for (const name of header) {
      const last = name.charCodeAt(name.length - 1)
      // Neither the length nor the last byte of other characters is known without the encoding.
      if (name === "") endings.forEach((bits, byte) => (endings[byte] = bits | 1))
      else if (last >= 0x80) endings.fill(ANY_LENGTH, 0x80)
      else endings[last]! |= /[^ -~]|["'\\]/.test(name) ? ANY_LENGTH : 1 << (name.length & 31)
    }
  }

  /** A quick look, which never misses a header. */
  suspects({ bytes, count, ends, starts }: RawRecord): boolean {
    if (count < 2) return false
    const end = ends[1]!
    return (this.endings[bytes[end - 1]!]! & (1 << ((end - starts[1]!) & 31))) !== 0
  }

  /** Whether a record has the header's names, and if so in which order. */
  orderOf(record: RawRecord): "same" | "other" | undefined {
    const { header, names } = this
    if (record.extent > header.length || !names.has(record.text(1)) || !names.has(bare(record.text(0))))
      return undefined
    const texts = record.texts(header.length).map((text, field) => (field === 0 ? bare(text) : text))
    if (texts.every((text, field) => text === header[field])) return "same"
    return new Set(texts).size === names.size && texts.every((text) => names.has(text)) ? "other" : undefined
  }
}
