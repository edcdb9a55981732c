/**
 * A column's recent texts. Most text columns repeat a few values, and rows that share those strings take less memory and
 * far less of the garbage collector's time. A column that does not repeat itself stops looking.
 */
import { ESCAPED, type RawRecord, WIDE } from "./record.js"

const PLACES = 512
const LONGEST = 64
/** It gives up once misses lead hits by this many, and tries again after a rest. */
const [PATIENCE, REST] = [1024, 65_536]

export class RecentTexts {
  private texts: Array<string> | undefined = undefined
  private misses = 0
  /** The first few are not worth a table. */
  private resting = 64

  /** As `record.text`. */
  read(record: RawRecord, field: number): string {
    const { bytes } = record
    const start = record.starts[field]!
    const length = record.ends[field]! - start
    if (this.resting > 0) this.resting--
    if (this.resting > 0 || length === 0 || length > LONGEST || (record.flags[field]! & (WIDE | ESCAPED)) !== 0)
      return record.text(field)
    const ends =
      bytes[start]! | (bytes[start + (length >> 1)]! << 8) | (bytes[start + length - 1]! << 16) | (length << 24)
    const place = Math.imul(ends, 0x9e3779b1) >>> 23
    const texts = (this.texts ??= new Array<string>(PLACES).fill(""))
    const known = texts[place]!
    let same = 0
    if (known.length === length) while (same < length && known.charCodeAt(same) === bytes[start + same]) same++
    if (same === length) {
      if (this.misses > 0) this.misses--
      return known
    }
    if (++this.misses > PATIENCE) [this.misses, this.resting] = [0, REST]
    return (texts[place] = record.text(field))
  }
}
