/** All that is detected of a file, from a sample of its first bytes. */
import { CsvError } from "../../errors.js"
import type { RawRecord } from "../../fields/record.js"
import { checkOptions, type Limits, limitsOf, type ReadOptions } from "../options.js"
import { Body } from "../read/body.js"
import { Charset } from "../read/charset.js"
import type { CutRecord } from "../read/cutRecord.js"
import { type Syntax, Tokenizer } from "../read/tokenizer.js"
import { unheard, type Warnings } from "../../files/warnings.js"
import { looseName } from "./cells.js"
import { detectEncoding, type Encoding, knownEncoding, refuseOtherText } from "./encoding.js"
import { detectHeading, type Heading } from "./heading.js"
import { type Cut, detectSyntax } from "./syntax.js"

export interface Format {
  readonly encoding: Encoding
  readonly syntax: Syntax
  readonly heading: Heading
}

export interface Sampled {
  readonly format: Format
  /** The table's records, as far as the sample has them. */
  readonly body: (visit: (record: RawRecord) => void) => void
}

const HEADING_RECORDS = 250
const NO_LIMITS = { maxColumns: Infinity, maxFieldBytes: Infinity, maxRecordBytes: Infinity }
const oneByOne = new TextDecoder("latin1")

/** Tells of the choices that change what a field says, and that no option asked for. */
const reportSurprises = ({ encoding, syntax }: Format, options: ReadOptions, warnings: Warnings): void => {
  if (encoding.mark > 0 && !encoding.name.startsWith(knownEncoding(options.encoding ?? encoding.name)))
    warnings.add(
      `The file has the byte-order mark of ${encoding.name}, and was read as that, not as ${options.encoding}`
    )
  if (options.quote === undefined && syntax.quote === "'")
    warnings.add("Single quotes were read as the quotes around fields. If they are text, set `quote` to '\"'")
  if (options.escape === undefined && syntax.escape !== null)
    warnings.add("Backslashes were read as escapes. If they are text, set `escape` to null")
}

/**
 * `isWhole`: the sample is the whole file. Unless `isFinal`, it gives `undefined` while the sample has too little to go
 * by: no whole record, or only titles where a header with known names is wanted.
 */
export const detectFormat = (
  sample: Uint8Array,
  isWhole: boolean,
  isFinal: boolean,
  options: ReadOptions,
  wanted: ReadonlySet<string>,
  warnings: Warnings
): Sampled | undefined => {
  checkOptions(options)
  const encoding = detectEncoding(sample, options.encoding ?? (options.strict ? "utf-8" : undefined))
  const charset = new Charset(encoding, unheard())
  const bytes = Buffer.concat([charset.prepare(sample.subarray(encoding.mark)), ...(isWhole ? [charset.finish()] : [])])
  const tokenizer = (syntax: Syntax, limits = limitsOf(options)): Tokenizer => {
    const tokens = new Tokenizer(syntax, new Charset(encoding, unheard()), limits, encoding.mark)
    tokens.feed(bytes)
    if (isWhole) tokens.close()
    return tokens
  }
  /** What throws is left for the reading proper to report, at its place among the rows. */
  const untilBroken = (step: () => void): boolean => {
    try {
      step()
      return false
    } catch (error) {
      if (error instanceof CsvError) return true
      throw error
    }
  }
  const cut = (syntax: Syntax, most: number, limits?: Required<Limits>): Cut & { readonly isBroken: boolean } => {
    const tokens = tokenizer(syntax, limits)
    const records: Array<CutRecord> = []
    let strays = 0
    const isBroken = untilBroken(() => {
      while (records.length < most && tokens.next()) {
        records.push(tokens.copy())
        if (tokens.strayQuotes > 0) strays++
      }
    })
    return { records, isBroken, strays: (strays + Number(isBroken)) / (records.length + Number(isBroken) || 1) }
  }

  // Without the limits, or a file that passes one would be read under a syntax that happens not to.
  const trial = (syntax: Syntax, most: number): Cut => cut(syntax, most, NO_LIMITS)
  const start = oneByOne.decode(bytes.subarray(0, 32 * 1024))
  if ([options.delimiter, options.header, options.skipRows].every((option) => option === undefined) && !options.strict)
    refuseOtherText(start)
  const syntax = detectSyntax(start, trial, options, wanted)
  const { isBroken, records } = cut(syntax, (options.skipRows ?? 0) + HEADING_RECORDS)
  const filled = records.slice(options.skipRows).filter((record) => record.extent > 0 || options.strict)
  const isTitle = (record: RawRecord): boolean => record.extent === 1 && !wanted.has(looseName(record.text(0)))
  const isTooLittle = filled.length === 0 || (wanted.size > 1 && filled.length < 10 && filled.every(isTitle))
  if (isTooLittle && !isFinal && !isBroken) return undefined
  if (filled.length === 0 && isBroken) for (const tokens = tokenizer(syntax); tokens.next(););

  const heading = detectHeading(records, options, wanted, warnings)
  const header = heading.header === null ? undefined : records[heading.skipRows]!
  if (header?.flaw !== undefined) {
    const { flaw: reason, line, offset, row } = header
    throw new CsvError({ reason, line, row, offset, ...header.faultIn(-1) })
  }
  reportSurprises({ encoding, syntax, heading }, options, warnings)
  const body = (visit: (record: RawRecord) => void): void => {
    const rows = new Body(tokenizer(syntax), heading, options, false, unheard())
    untilBroken(() => {
      for (let record = rows.next(isWhole); record !== undefined; record = rows.next(isWhole))
        if (record.flaw === undefined) visit(record)
    })
  }
  return { format: { encoding, syntax, heading }, body }
}
