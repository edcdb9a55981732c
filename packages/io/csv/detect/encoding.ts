/** Tells a file's encoding from its first bytes, or that it is no text at all. */
import chardet from "chardet"
import * as Either from "effect/Either"
import iconv from "iconv-lite"
import { show } from "../../../core/kernel.js"
import { CsvError } from "../../errors.js"

const startsWith = (bytes: Uint8Array, magic: string): boolean =>
  [...magic].every((c, i) => bytes[i] === c.charCodeAt(0))

export const BYTE_ORDER_MARKS = [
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
  ["\x28\xb5\x2f\xfd", "compressed with zstd. Unpack it first"],
  ["\xfd7zXZ\0", "compressed with xz. Unpack it first"],
  ["BZh91AY&SY", "compressed with bzip2. Unpack it first"],
  ["7z\xbc\xaf", "a 7-Zip archive. Unpack it first"],
  ["%PDF-", "a PDF document"],
  ["PAR1\x15", "a Parquet file. Read it with `Parquet`"],
  ["SQLite format 3\0", "an SQLite database"]
] as const

export const decodeWith = (bytes: Uint8Array, encoding: string): string =>
  iconv.decode(bytes, encoding, { stripBOM: false })

export const knownEncoding = (name: string): string => {
  if (iconv.encodingExists(name)) return name.toLowerCase().replace(/^utf-?(\d+)-?/, "utf-$1")
  throw new CsvError({
    kind: "Option",
    reason: `${show(name)} is no known encoding. Try one such as "utf-8" or "windows-1252"`
  })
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

const isJson = (text: string): boolean => Either.isRight(Either.try(() => JSON.parse(text) as unknown))

/** Refuses text of another format, which would otherwise be cut up at its commas. */
export const refuseOtherText = (start: string): void => {
  const text = start.trimStart()
  const [firstLine] = text.split(/[\r\n]/, 1) as [string]
  const isLongerThanSample = firstLine === text && text.length > 1024
  const refusal = (what: string): CsvError =>
    new CsvError({ kind: "File", reason: `This is not CSV: it is ${what}. If it is CSV after all, set \`delimiter\`` })
  if (/^<(\?xml\s|!doctype html|html[\s>])/i.test(text)) throw refusal("HTML or XML")
  if (/^\{\s*"/.test(firstLine) && (isJson(firstLine) || isLongerThanSample))
    throw refusal("JSON Lines. Read it with `Ndjson`")
  if (/^(\[\s*\{\s*|\{\s*[\r\n]\s*)"[^"]*"\s*:/.test(text)) throw refusal("a JSON document")
}

export interface Encoding {
  readonly name: string
  /** The length of the byte-order mark. */
  readonly mark: number
  /** `assumed`: nothing has spoken against UTF-8 yet. `guessed`: a code page that the bytes suggest. */
  readonly basis: "known" | "assumed" | "guessed"
}

export const detectEncoding = (bytes: Uint8Array, given: string | undefined): Encoding => {
  const other = OTHER_FILES.find(([magic]) => startsWith(bytes, magic))
  if (other !== undefined) throw new CsvError({ kind: "File", reason: `This is not CSV: it is ${other[1]}` })
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => startsWith(bytes, mark))
  if (marked !== undefined) return { name: marked[0], mark: marked[1].length, basis: "known" }
  const name = given === undefined ? unmarkedUtf16(bytes) : knownEncoding(given)
  if (name !== undefined) return { name: name.replace(/^utf-(16|32)$/, "utf-$1le"), mark: 0, basis: "known" }

  const head = bytes.subarray(0, 1024)
  const isControl = (byte: number): boolean =>
    byte < 0x20 && !"\t\n\r\f\x01\x1a\x1b\x1f".includes(String.fromCharCode(byte))
  const firstLine = head.subarray(0, head.includes(0x0a) ? head.indexOf(0x0a) : undefined)
  if (firstLine.includes(0) || (head.filter(isControl).length > head.length / 20 && !isMostlyUtf8(head))) {
    throw new CsvError({
      kind: "File",
      reason: "This is not CSV: it is a binary file. If it is text after all, set `encoding`"
    })
  }
  // Without its last line, which the end of the sample may have cut in the middle of a character.
  const lines = bytes.length < 64 * 1024 ? bytes : bytes.subarray(0, bytes.lastIndexOf(0x0a) + 1 || undefined)
  const guess = isMostlyUtf8(bytes) ? undefined : guessCodePage(lines)
  if (guess !== undefined) return { name: guess, mark: 0, basis: "guessed" }
  // Bytes that are not UTF-8 are then refused at their own lines, after the rows before them.
  const hasEvidence = /[\u0080-\uffff]/.test(new TextDecoder().decode(bytes, { stream: true }))
  return { name: "utf-8", mark: 0, basis: hasEvidence ? "known" : "assumed" }
}
