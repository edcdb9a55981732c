/** Tells a file's encoding from its first bytes, or that it is no text at all. */
import chardet from "chardet"
import iconv from "iconv-lite"
import { show } from "../../../core/kernel.js"
import { CsvError } from "../../errors.js"

const startsWith = (bytes: Uint8Array, magic: string): boolean =>
  [...magic].every((c, i) => bytes[i] === c.charCodeAt(0))

const MARKS = [
  ["utf-8", "\xef\xbb\xbf"],
  ["utf-32le", "\xff\xfe\0\0"],
  ["utf-32be", "\0\0\xfe\xff"],
  ["utf-16le", "\xff\xfe"],
  ["utf-16be", "\xfe\xff"]
] as const

const OTHER_FILES = [
  ["PK\x03\x04", "a workbook or another ZIP archive. Save the sheet as CSV"],
  ["\xd0\xcf\x11\xe0", "an Excel workbook. Save the sheet as CSV"],
  ["\x1f\x8b", "compressed with gzip. Unpack it first"],
  ["%PDF-", "a PDF document"],
  ["PAR1\x15", "a Parquet file"],
  ["SQLite format 3\0", "an SQLite database"]
] as const

export const decodeWith = (bytes: Uint8Array, encoding: string): string =>
  iconv.decode(bytes, encoding, { stripBOM: false })

export const knownEncoding = (name: string): string => {
  if (iconv.encodingExists(name)) return name.toLowerCase().replace(/^utf-?(\d+)-?/, "utf-$1")
  throw new CsvError({ reason: `${show(name)} is no known encoding. Try one such as "utf-8" or "windows-1252"` })
}

/** Text is mostly ASCII, whose other byte in UTF-16 is zero. */
const unmarkedUtf16 = (bytes: Uint8Array): string | undefined => {
  const head = bytes.subarray(0, 4096)
  const zerosAt = (parity: number): number => head.filter((byte, i) => byte === 0 && i % 2 === parity).length
  const [even, odd] = [zerosAt(0), zerosAt(1)]
  if (Math.max(even, odd) < Math.max(2, head.length / 16) || Math.min(even, odd) > Math.max(even, odd) / 4)
    return undefined
  return odd > even ? "utf-16le" : "utf-16be"
}

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0

/** Whether bytes are more UTF-8 than not. A stray byte among good characters is an error, not another encoding. */
const isMostlyUtf8 = (bytes: Uint8Array): boolean => {
  const text = new TextDecoder().decode(bytes, { stream: true })
  return count(text, /\ufffd/g) <= count(text, /[\u0080-\ufffc]/g)
}

const WINDOWS: Readonly<Record<string, string>> = {
  "iso-8859-1": "windows-1252",
  "iso-8859-9": "windows-1254",
  "iso-8859-8": "windows-1255",
  "iso-8859-8-i": "windows-1255",
  "euc-kr": "cp949"
}
const LATIN = /^(windows-125[024]|iso-8859-2)$/

/** The likeliest legacy code page for bytes that are not UTF-8, or `undefined` if too little speaks for any. */
export const guessCodePage = (bytes: Uint8Array): string | undefined => {
  const text = decodeWith(bytes.subarray(0, 256 * 1024), "latin1")
  const words =
    text
      .match(/[^\d\r\n\t,;"]*[\x80-\xff][^\r\n\t,;"]*/g)
      ?.slice(0, 2000)
      .join(" ") ?? ""
  const evidence = iconv.encode(words, "latin1")
  const guesses = chardet
    .analyse(evidence)
    .map(({ confidence, name }) => ({ confidence, name: WINDOWS[name.toLowerCase()] ?? name.toLowerCase() }))
    .filter(
      ({ name }) =>
        !name.startsWith("utf") && iconv.encodingExists(name) && !/[\ufffd\x80-\x9f]/.test(decodeWith(evidence, name))
    )
  // Accents stand alone among ASCII letters. Other scripts fill whole words.
  const inRuns = count(words, /[\x80-\xff](?=[\x80-\xff])/g) > count(words, /[\x80-\xff]/g) / 3
  if (inRuns) {
    const [best, next] = guesses.filter(({ name }) => !LATIN.test(name))
    return best !== undefined && best.confidence >= 15 && best.confidence > (next?.confidence ?? 0)
      ? best.name
      : undefined
  }
  const western = guesses.find(({ name }) => name === "windows-1252")?.confidence ?? 0
  const best = guesses.find(({ name }) => LATIN.test(name))
  if (best !== undefined && evidence.length > 200 && best.confidence > western + 10) return best.name
  return decodeWith(evidence, "windows-1252").includes("\ufffd") ? best?.name : "windows-1252"
}

export const UNKNOWN_CODE_PAGE =
  'The text is not UTF-8, and too little of it tells what it is. Set `encoding`, such as "windows-1251"'

export interface Encoding {
  readonly name: string
  /** The length of the byte-order mark. */
  readonly mark: number
  /** `assumed`: nothing has spoken against UTF-8 yet. `guessed`: a code page that the bytes suggest. */
  readonly basis: "known" | "assumed" | "guessed"
}

export const detectEncoding = (bytes: Uint8Array, given: string | undefined): Encoding => {
  const other = OTHER_FILES.find(([magic]) => startsWith(bytes, magic))
  if (other !== undefined) throw new CsvError({ reason: `This is not CSV: it is ${other[1]}` })
  const marked = MARKS.find(([, mark]) => startsWith(bytes, mark))
  if (marked !== undefined) return { name: marked[0], mark: marked[1].length, basis: "known" }
  const name = given === undefined ? unmarkedUtf16(bytes) : knownEncoding(given)
  if (name !== undefined) return { name: name.replace(/^utf-(16|32)$/, "utf-$1le"), mark: 0, basis: "known" }

  const head = bytes.subarray(0, 1024)
  const isControl = (byte: number): boolean =>
    byte < 0x20 && !"\t\n\r\f\x01\x1b\x1f".includes(String.fromCharCode(byte))
  const firstLine = head.subarray(0, head.includes(0x0a) ? head.indexOf(0x0a) : undefined)
  if (firstLine.includes(0) || (head.filter(isControl).length > head.length / 20 && !isMostlyUtf8(head))) {
    throw new CsvError({ reason: "This is not CSV: it is a binary file. If it is text after all, set `encoding`" })
  }
  if (isMostlyUtf8(bytes)) return { name: "utf-8", mark: 0, basis: "assumed" }
  const guess = guessCodePage(bytes)
  if (guess === undefined) throw new CsvError({ reason: UNKNOWN_CODE_PAGE })
  return { name: guess, mark: 0, basis: "guessed" }
}
