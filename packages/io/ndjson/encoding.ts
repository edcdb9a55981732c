/** JSON starts with ASCII, so its first four bytes tell its encoding. A legacy code page is never guessed. */
import iconv from "iconv-lite"
import { isUtf8 } from "node:buffer"
import { show } from "../../core/kernel.js"
import { BYTE_ORDER_MARKS } from "../csv/detect/encoding.js"
import { NdjsonError } from "../errors.js"

export interface Encoding {
  readonly name: string
  /** The length of the byte-order mark. */
  readonly mark: number
}

/** Where an ASCII character leaves zeros. */
const UNMARKED = [
  ["utf-32le", /^[^\0]\0\0\0/],
  ["utf-32be", /^\0\0\0[^\0]/],
  ["utf-16le", /^[^\0]\0/],
  ["utf-16be", /^\0[^\0]/]
] as const

const OTHER_FILES = [
  ["PAR1", "a Parquet file. Read it with `Parquet`"],
  ["PK\x03\x04", "a workbook or another ZIP archive. Unpack it, or save the sheet as CSV"],
  ["\xd0\xcf\x11\xe0", "an Excel workbook. Save the sheet as CSV"],
  ["\x1f\x8b", "compressed with gzip twice. Unpack it first"],
  ["\x28\xb5\x2f\xfd", "compressed with zstd. Unpack it first"],
  ["\xfd7zX", "compressed with xz. Unpack it first"],
  ["BZh9", "compressed with bzip2. Unpack it first"],
  ["%PDF", "a PDF document"]
] as const

/** Whether more bytes could change what `detectEncoding` says. A short first line of UTF-8 must not wait for them. */
export const isTooShort = (head: Buffer): boolean =>
  head.length < 2 || (head.length < 4 && !/^[\t-~]+[\n\r]/.test(head.toString("latin1")))

const named = (given: string): string => {
  if (!iconv.encodingExists(given)) {
    const reason = `${show(given)} is no known encoding. Try one such as "utf-8" or "windows-1252"`
    throw new NdjsonError({ kind: "Option", reason })
  }
  return given
    .toLowerCase()
    .replace(/^ucs-?2$/, "utf-16")
    .replace(/^ucs-?4/, "utf-32")
    .replace(/^utf[-_]?(\d+)[-_]?/, "utf-$1")
}

export const detectEncoding = (head: Buffer, given: string | undefined): Encoding => {
  const start = head.toString("latin1", 0, 4)
  const wanted = given === undefined ? undefined : named(given)
  const other = OTHER_FILES.find(([magic]) => start.startsWith(magic))
  if (other !== undefined) throw new NdjsonError({ kind: "File", reason: `This is not NDJSON: it is ${other[1]}` })
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => start.startsWith(mark))
  if (marked !== undefined) return { name: marked[0], mark: marked[1].length }
  const shown = UNMARKED.find(([, zeros]) => zeros.test(start))?.[0]
  if (wanted !== "utf-16" && wanted !== "utf-32") return { name: wanted ?? shown ?? "utf-8", mark: 0 }
  return { name: shown?.startsWith(wanted) ? shown : `${wanted}le`, mark: 0 }
}

/** How many bytes an ASCII character takes. */
export const unitOf = (encoding: string): number =>
  encoding.startsWith("utf-32") ? 4 : encoding.startsWith("utf-16") ? 2 : 1

/** With U+FFFD for bytes that are no text. */
export const looseText = (bytes: Buffer, encoding: string): string =>
  encoding === "utf-8" ? bytes.toString() : iconv.decode(bytes, encoding, { stripBOM: false })

/** Gives `undefined` if some bytes are no text. */
export const strictText = (bytes: Buffer, encoding: string): string | undefined => {
  if (encoding === "utf-8") return isUtf8(bytes) ? bytes.toString() : undefined
  const text = looseText(bytes, encoding)
  const unit = unitOf(encoding)
  if (unit === 1) return text.includes("\ufffd") ? undefined : text
  return !/\p{Surrogate}/u.test(text) && bytes.equals(iconv.encode(text, encoding)) ? text : undefined
}
