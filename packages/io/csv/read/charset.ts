/**
 * From a file's bytes to text. Most encodings keep ASCII as it is, so the tokenizer works on their bytes, and only a
 * field with other characters is decoded. The rest are first turned into UTF-8.
 */
import iconv from "iconv-lite"
import { decodeWith, type Encoding, guessCodePage } from "../detect/encoding.js"
import type { Warnings } from "../../files/warnings.js"
import type { CutRecord } from "./cutRecord.js"

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })
const looseUtf8 = new TextDecoder("utf-8", { ignoreBOM: true })
const encoder = new TextEncoder()

const asUtf8 = (bytes: Uint8Array): string | undefined => {
  try {
    return strictUtf8.decode(bytes)
  } catch {
    return undefined
  }
}

/** Whether a character's bytes can look like a delimiter, as the second byte of one in Shift JIS can be `|` or `\`. */
const hidesAscii = (name: string): boolean =>
  /^(utf-(7|16|32)|ucs)/.test(name) ||
  [0x96, 0xa5].some((lead) => /^[^\ufffd|]$/.test(decodeWith(Uint8Array.of(lead, 0x7c), name)))

/** Stands for half a character. It is never part of UTF-8, so the field that has it is refused. */
const BROKEN = Uint8Array.of(0xff)

const toUtf8 = (text: string): Uint8Array => {
  const whole = text.split(/\p{Cs}/u).map((part) => encoder.encode(part))
  return whole.length === 1 ? whole[0]! : Buffer.concat(whole.flatMap((part) => [BROKEN, part]).slice(1))
}

/** The size of a code unit, in the encodings whose decoders drop a part of one without a word. */
const unitOf = (name: string): number => (/^(utf-16|ucs-?2)/.test(name) ? 2 : /^(utf-32|ucs-?4)/.test(name) ? 4 : 1)

/** In a code page, no byte below this is part of a longer character. */
const LOWEST_TRAIL = 0x30
const MOST_WAITING = 64 * 1024

export class Charset {
  name: string
  basis: Encoding["basis"]
  private readonly transcoder: ReturnType<typeof iconv.getDecoder> | undefined
  /** The first half of a surrogate pair, whose second half is in the next bytes. */
  private half = ""
  /** The last bytes in a code page, which may be part of a character. */
  private waiting: Uint8Array = new Uint8Array(0)
  private bytesRead = 0
  private lastByte = 0

  constructor(
    encoding: Encoding,
    private readonly warnings: Warnings
  ) {
    this.name = encoding.name
    this.basis = encoding.basis
    this.transcoder = hidesAscii(this.name) ? iconv.getDecoder(this.name, { stripBOM: false }) : undefined
    if (this.basis === "guessed") this.reportGuess()
  }

  /** The next bytes of the file, as the tokenizer needs them. */
  prepare(bytes: Uint8Array): Uint8Array {
    if (this.transcoder === undefined) return bytes
    this.bytesRead += bytes.length
    this.lastByte = bytes.at(-1) ?? this.lastByte
    const text = this.half + this.transcoder.write(this.wholeCharacters(bytes))
    this.half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ""
    return toUtf8(text.slice(0, text.length - this.half.length))
  }

  /** What is left of a last character that was cut short. A line feed or an end mark that a shell added is none. */
  finish(): Uint8Array {
    if (this.transcoder === undefined) return new Uint8Array(0)
    const rest = toUtf8(this.half + this.transcoder.write(Buffer.from(this.waiting)) + (this.transcoder.end() ?? ""))
    const isCut = this.bytesRead % unitOf(this.name) !== 0 && ![0x0a, 0x1a].includes(this.lastByte)
    return isCut ? Buffer.concat([rest, BROKEN]) : rest
  }

  /** How many characters some prepared bytes are. */
  countCharacters(bytes: Uint8Array): number {
    const isUtf8 = this.transcoder !== undefined || this.name === "utf-8"
    const text = isUtf8 ? looseUtf8.decode(bytes) : decodeWith(bytes, this.name)
    return text.replace(/[\udc00-\udfff]/g, "").length
  }

  /** How many bytes of the file some prepared bytes came from. They must be whole characters. */
  sourceLength(bytes: Uint8Array): number {
    if (this.transcoder === undefined) return bytes.length
    // Each mark of damage stands for one code unit.
    return iconv.encode(looseUtf8.decode(bytes).replaceAll("\ufffd", "?"), this.name).length
  }

  decode(bytes: Uint8Array, record: CutRecord): string {
    const { name } = this
    if (this.transcoder !== undefined || name === "utf-8") {
      const text = asUtf8(bytes)
      if (text === undefined)
        return this.basis === "assumed" ? this.reconsider(bytes, record) : this.refuse(bytes, record)
      if (this.basis === "assumed") this.basis = "known"
      return name.startsWith("utf") || !text.includes("\ufffd") ? text : this.refuse(bytes, record)
    }
    const text = decodeWith(bytes, name)
    const isUtf8 = this.basis === "guessed" && name === "windows-1252" && asUtf8(bytes) !== undefined
    return isUtf8 || text.includes("\ufffd") ? this.refuse(bytes, record) : text
  }

  /** iconv-lite loses a byte where a write ends inside a damaged character of a code page, so writes end between characters. */
  private wholeCharacters(next: Uint8Array): Buffer {
    const bytes = Buffer.concat([this.waiting, next])
    if (/^(utf|ucs)/.test(this.name) || this.waiting.length > MOST_WAITING) {
      this.waiting = new Uint8Array(0)
      return bytes
    }
    const last = next.findLastIndex((byte) => byte < LOWEST_TRAIL)
    const end = last < 0 ? 0 : this.waiting.length + last + 1
    this.waiting = bytes.subarray(end)
    return bytes.subarray(0, end)
  }

  /** All the text so far was ASCII, which means the same in a code page, so it is safe to change to one. */
  private reconsider(bytes: Uint8Array, record: CutRecord): string {
    // Only this record counts: how much of the next ones is at hand depends on where a chunk ends.
    const guess = guessCodePage(record.bytes.subarray(record.start, record.end))
    if (guess === undefined || hidesAscii(guess)) return this.refuse(bytes, record)
    this.name = guess
    this.basis = "guessed"
    this.reportGuess(record.line)
    return this.decode(bytes, record)
  }

  private refuse(bytes: Uint8Array, record: CutRecord): string {
    const example = this.name === "windows-1252" ? "utf-8" : "windows-1252"
    const reason = `Some bytes are not ${this.name}. Mend them, or set \`encoding\` to that of the file, such as "${example}"`
    record.blame("Encoding", reason, bytes.byteOffset - record.bytes.byteOffset)
    return looseUtf8.decode(bytes)
  }

  private reportGuess(line?: number): void {
    this.warnings.add(`The text is not UTF-8, and was read as ${this.name}. If that is wrong, set \`encoding\``, line)
  }
}
