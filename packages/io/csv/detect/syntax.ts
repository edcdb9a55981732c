/**
 * Finds the delimiter, the quote and the escape. Each likely choice cuts up the sample; the best is that under which the
 * header has the names that are wanted, or else that whose records are most alike in width and whose fields are cleanest.
 */
import type { RawRecord } from "../../fields/record.js"
import type { ReadOptions } from "../options.js"
import type { CutRecord } from "../read/cutRecord.js"
import type { Syntax } from "../read/tokenizer.js"
import { isTyped, looseName, modeOf } from "./cells.js"
import { startsWithHash, withoutFooter } from "./notes.js"

/** In order of preference. The rare ones are common in text, so they must fit every record. */
export const USUAL_DELIMITERS = [",", ";", "\t", "|"]
const RARE_DELIMITERS = ["\x1f", "\x01", "^", "~", ":", " "]

const RECORDS = 100
const HEADER_SEARCH = 50
const JUDGED_FIELDS = 30

export interface Cut {
  readonly records: ReadonlyArray<CutRecord>
  /** The share of them with a quote out of place. */
  readonly strays: number
}

interface Candidate {
  readonly syntax: Syntax
  readonly width: number
  readonly names: number
  readonly regularity: number
  readonly typed: number
  readonly score: number
  /** How many fields are in quotes. */
  readonly quoted: number
  /** How many records run over lines that would be rows on their own. */
  readonly merges: number
  readonly strays: number
}

const judge = (syntax: Syntax, { records, strays }: Cut, wanted: ReadonlySet<string>): Candidate => {
  const filled = withoutFooter(records).filter((record) => record.extent > 0)
  const uncommented = filled.filter((record) => !startsWithHash(record))
  const rows = uncommented.length > 0 ? uncommented : filled
  const widths = rows.map(({ count }) => count)
  // Titles and notes have one field, and in a short file may outnumber the rows.
  const wide = widths.filter((count) => count > 1)
  const width = modeOf(wide.length >= Math.max(2, widths.length / 3) ? wide : widths)
  const fits = (row: RawRecord): boolean => row.count === width || (row.extent === width && row.count === width + 1)
  const regularity =
    rows.reduce((sum, row) => sum + (fits(row) ? 1 : row.count > 1 && width > 1 ? 0.4 : 0), 0) / (rows.length || 1)
  let [cells, clean, typed, quoted] = [0, 0, 0, 0]
  for (const row of rows) {
    for (let field = 0; field < Math.min(row.count, JUDGED_FIELDS); field++, cells++) {
      const text = row.text(field)
      if (row.isQuoted(field)) quoted++
      if (isTyped(text)) typed++
      else
        clean +=
          row.isQuoted(field) || !/[,;\t|]|^["']|["']$/.test(text) ? 0.8 : /[,;] |^[^,;\t|]*$/.test(text) ? 0.6 : 0.2
    }
  }
  const matches = (row: RawRecord): number =>
    new Set(
      row
        .texts()
        .map(looseName)
        .filter((name) => wanted.has(name))
    ).size
  const names = wanted.size === 0 ? 0 : Math.max(0, ...filled.slice(0, HEADER_SEARCH).map(matches))
  const score = regularity * ((clean + typed) / (cells || 1)) * (1 - strays / 2)
  const merges = records.filter((record) => record.swallowsRows(syntax.delimiter, width)).length
  return { syntax, merges, width, names, regularity, typed: typed / (cells || 1), score, quoted, strays }
}

/** Apostrophes and backslashes are common in text. Joining whole rows is never what shows them to be more than that. */
const mergesRows = (guess: Candidate, plain: Candidate): boolean =>
  guess.merges > plain.merges && guess.names <= plain.names && guess.quoted <= 2 * guess.merges

/** `cut` gives the sample's first records under a syntax. `wanted` is the loose names of the columns, if they are known. */
export const detectSyntax = (
  sample: string,
  cut: (syntax: Syntax, most: number) => Cut,
  options: ReadOptions,
  wanted: ReadonlySet<string>
): Syntax => {
  const strict = options.strict ?? false
  const base: Syntax = {
    delimiter: ",",
    quote: options.quote === undefined ? '"' : options.quote,
    escape: options.escape ?? null,
    trim: options.trim ?? !strict,
    strict
  }
  if (strict) return { ...base, delimiter: options.delimiter ?? "," }
  const trial = (syntax: Syntax): Candidate => judge(syntax, cut(syntax, RECORDS), wanted)
  const bestWith = (delimiter: string): Candidate => {
    let best = trial({ ...base, delimiter })
    if (options.quote === undefined && delimiter !== "'" && sample.includes("'")) {
      const single = trial({ ...best.syntax, quote: "'" })
      const isBetter = single.names > best.names || (single.score > best.score && single.regularity >= best.regularity)
      if (
        single.quoted > 0 &&
        !mergesRows(single, best) &&
        single.strays <= best.strays &&
        isBetter &&
        (best.quoted === 0 || single.regularity > best.regularity || best.strays > 0)
      )
        best = single
    }
    if (options.escape === undefined && [best.syntax.quote, delimiter].some((mark) => sample.includes(`\\${mark}`))) {
      const escaped = trial({ ...best.syntax, escape: "\\" })
      const isBetter = escaped.regularity - escaped.strays > best.regularity - best.strays
      if (isBetter && !mergesRows(escaped, best)) best = escaped
    }
    return best
  }
  const declared = options.delimiter ?? /^"?sep=([\t -~])"?[,;]*(?:[\r\n]|$)/i.exec(sample)?.[1]
  if (declared !== undefined) return bestWith(declared).syntax

  const usual = USUAL_DELIMITERS.map(bestWith)
  const hasUsual = usual.some(({ regularity, width }) => width > 1 && regularity > 0.9)
  const rare = RARE_DELIMITERS.filter((mark) => (!hasUsual || mark < " ") && sample.includes(mark)).map(bestWith)
  const single = usual.find(({ regularity, width }) => width === 1 && regularity === 1) ?? usual[0]!
  const mostNames = Math.max(...[...usual, ...rare].map(({ names }) => names))
  const isPlausible = (candidate: Candidate): boolean => {
    const { names, regularity, syntax, typed, width } = candidate
    if (names < mostNames) return false
    if (names > single.names) return true
    if (width < 2) return false
    if (rare.includes(candidate))
      return (
        regularity === 1 &&
        (syntax.delimiter < " " || (single.typed < 0.5 && typed > (syntax.delimiter === " " ? 0.5 : 0.2)))
      )
    // Under a header of one field, these are decimal commas or commas in a sentence, and no table with a title.
    const [first] = cut(syntax, 1).records
    const isProse = !new RegExp(`[${syntax.delimiter}](?! )`).test(sample) && typed === 0
    return first?.count !== 1 || (names === 0 && single.typed < 0.5 && !(isProse && syntax.delimiter === ","))
  }
  const ranked = [...usual, ...rare].filter(isPlausible)
  const merit = ({ score, width }: Candidate): number => score * (1 + Math.min(width, 10) / 200)
  return ranked.reduce((best, next) => (merit(next) > merit(best) ? next : best), ranked[0] ?? single).syntax
}
