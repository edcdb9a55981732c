/**
 * From a file's bytes to text. Most encodings keep ASCII as it is, so the tokenizer works on their bytes, and only a
 * field with other characters is decoded. The rest are first turned into UTF-8.
 */
import iconv from "iconv-lite"
import type { RawRecord } from "../../fields/record.js"
import { decodeWith, type Encoding, guessCodePage, UNKNOWN_CODE_PAGE } from "../detect/encoding.js"
import type { Warnings } from "../../files/warnings.js"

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
  /^(utf-(7|16|32)|ucs)/.test(name) || /^[^\ufffd|]$/.test(decodeWith(Uint8Array.of(0x96, 0x7c), name))

export class Charset {
  name: string
  basis: Encoding["basis"]
  private readonly transcoder: ReturnType<typeof iconv.getDecoder> | undefined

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
    return this.transcoder === undefined ? bytes : encoder.encode(this.transcoder.write(Buffer.from(bytes)))
  }

  /** What is left of a last character that was cut short. */
  finish(): Uint8Array {
    return encoder.encode(this.transcoder?.end() ?? "")
  }

  /** How many bytes of the file some prepared bytes came from. They must be whole characters. */
  sourceLength(bytes: Uint8Array): number {
    return this.transcoder === undefined ? bytes.length : iconv.encode(looseUtf8.decode(bytes), this.name).length
  }

  decode(bytes: Uint8Array, record: RawRecord): string {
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

  /** All the text so far was ASCII, which means the same in a code page, so it is safe to change to one. */
  private reconsider(bytes: Uint8Array, record: RawRecord): string {
    const guess = guessCodePage(record.bytes)
    if (guess === undefined || hidesAscii(guess)) {
      record.flaw ??= UNKNOWN_CODE_PAGE
      return looseUtf8.decode(bytes)
    }
    this.name = guess
    this.basis = "guessed"
    this.reportGuess(record.line)
    return this.decode(bytes, record)
  }

  private refuse(bytes: Uint8Array, record: RawRecord): string {
    record.flaw ??= `Some bytes are not ${this.name}, as the rest of the file is. Mend them, or set \`encoding\``
    return looseUtf8.decode(bytes)
  }

  private reportGuess(line?: number): void {
    this.warnings.add(`The text is not UTF-8, and was read as ${this.name}. If that is wrong, set \`encoding\``, line)
  }
}
