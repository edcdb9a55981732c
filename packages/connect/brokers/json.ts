/** Reads each message as one line of NDJSON would be read. */
import type { Layout } from "../../core/kernel.js"
import { type Ndjson, NdjsonError } from "../../io/index.js"
import {
  Conventions,
  InferredReader,
  KeyGuard,
  limitsOf,
  type Line,
  LineParser,
  Notations,
  Question,
  TypedReader,
  unheard,
  type Warnings
} from "../../io/kernel.js"
import type { Source } from "../../stream/index.js"

export type JsonOptions = Omit<Ndjson.ReadOptions, "encoding" | "maxLineLength">

/** Stands in for the row of a bad message. */
export class Flawed {
  constructor(readonly flaws: ReadonlyArray<Pick<Source.Reject, "column" | "reason" | "text">>) {}
}

export const flawed = (reason: string): Flawed => new Flawed([{ column: null, text: null, reason }])

const LF = 0x0a
const CR = 0x0d
const SPACE = 0x20
const QUOTE = 0x22
const BACKSLASH = 0x5c

/** Without a schema, the types of the columns come from so many messages at most. */
const SAMPLE = 1000

const EMPTY = flawed("The message is empty, as that of a deleted row is. To pass over such messages, give `decode`")
const NOT_TEXT = flawed("The message is not UTF-8. To read another format than JSON, give `decode`")

/** Turns the line breaks between JSON's tokens into spaces. */
const flatten = ({ bytes, end, start }: Line): void => {
  let isInString = false
  for (let at = start; at < end; at++) {
    if (bytes[at] === QUOTE) isInString = !isInString
    else if (isInString && bytes[at] === BACKSLASH) at++
    else if (!isInString && (bytes[at] === LF || bytes[at] === CR)) bytes[at] = SPACE
  }
}

const flawsOf = ({ flaws = [], kind }: NdjsonError): Flawed =>
  kind === "Encoding"
    ? NOT_TEXT
    : new Flawed(
        flaws.map(({ column, reason, text }) => ({ column, text, reason: reason.replace(/^The line/, "The message") }))
      )

export class JsonReader {
  private readonly parser: LineParser
  private readonly notations: Notations
  private readonly reader: TypedReader | InferredReader
  private readonly guard: KeyGuard | undefined
  /** It starts past 1, since a bad first line would be taken for a file of another format. */
  private row = 2

  /** Throws if an option is wrong. */
  constructor({ contract: { schema }, keyNames }: Layout, options: JsonOptions, warnings: Warnings) {
    const limits = limitsOf(options)
    const quiet = new LineParser(limits, unheard(), undefined)
    this.parser = new LineParser(limits, warnings, undefined)
    this.notations = new Notations(new Conventions(options, false, (warning) => this.parser.warn(warning)), keyNames)
    this.reader =
      schema === undefined
        ? new InferredReader(this.notations, options, this.parser, quiet)
        : new TypedReader(schema, this.notations, this.parser, quiet)
    this.guard = keyNames.length === 0 ? undefined : new KeyGuard(keyNames)
  }

  /** For each payload, its row or a `Flawed`. */
  read(payloads: ReadonlyArray<Uint8Array>): Array<unknown> {
    const { reader } = this
    const lines = this.linesOf(payloads)
    if (reader instanceof InferredReader)
      for (const line of lines.slice(0, SAMPLE - reader.observed)) reader.observe(line)
    return lines.map((line) => (line.start === line.end ? EMPTY : this.rowOf(line, lines)))
  }

  /** They share one buffer, from which the reader cuts short texts far quicker than from one each. */
  private linesOf(payloads: ReadonlyArray<Uint8Array>): Array<Line> {
    const size = payloads.reduce((sum, { length }) => sum + length + 1, 0)
    const bytes = Buffer.alloc(size, SPACE)
    let next = 0
    const lines = payloads.map((payload): Line => {
      const start = next
      const end = start + payload.length
      const row = this.row++
      bytes.set(payload, start)
      next = end + 1
      return { bytes, start, end, encoding: "utf-8", offset: start, line: row, row, isTooLong: false, reach: end }
    })
    if (bytes.includes(LF) || bytes.includes(CR)) lines.forEach(flatten)
    return lines
  }

  private rowOf(line: Line, others: ReadonlyArray<Line>): unknown {
    this.parser.row = line.row
    let result = this.reader.read(line)
    while (result instanceof Question) {
      others.some(result.observe)
      result.settle()
      result = this.reader.read(line)
    }
    const lost = this.notations.takeLost()
    if (result instanceof NdjsonError) return flawsOf(result)
    const clash = this.guard?.check(result as object, lost.join(" "))
    return clash === undefined ? result : flawed(clash)
  }
}
