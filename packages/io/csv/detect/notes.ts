/** Tells apart what files have around and among their rows: comments, rules, notes, totals and units. */
import type { RawRecord } from "../../fields/record.js"
import { isTyped } from "./cells.js"

/** How a footnote or a rule starts, where it has been padded to the table's width. */
export const NOTE = /^([*#©]|[_=~`—─-]{3}|(sources?|notes?|quelle)\s*:)/i

export const startsWithHash = (record: RawRecord): boolean =>
  !record.isQuoted(0) && record.bytes[record.starts[0]!] === 0x23

/** Among rows, `#1002,3.00` is a row with a number sign. If short rows are expected, so is `#red,apple`. */
export const isComment = (record: RawRecord, padsRows: boolean): boolean => {
  if (!startsWithHash(record)) return false
  const [first, ...others] = record.texts()
  if (/^#(\s|#|$)/.test(first!)) return true
  return !/^#\d/.test(first!) && !(padsRows ? others.length > 0 : others.some(isTyped))
}

/** A line drawn across the page. With three marks only, it could be the sign of a missing figure. */
export const isRule = (record: RawRecord, shortest = 4): boolean =>
  record.extent === 1 && record.text(0).length >= shortest && /^[_*=~`—─-]+$/.test(record.text(0))

/** Dashes under each name, as database shells print them. */
export const isUnderline = (record: RawRecord): boolean =>
  record.texts(record.extent).every((text, field) => !record.isQuoted(field) && /^(-{3,}|={3,})$/.test(text))

/** A sample of records without the rule below its table and the notes below that, which may outnumber the rows. */
export const withoutFooter = <R extends RawRecord>(records: ReadonlyArray<R>): ReadonlyArray<R> => {
  const hasFigure = (record: RawRecord): boolean => record.extent > 1 && record.texts().slice(1).some(isTyped)
  const rule = records.findIndex((record, at) => {
    if (!isRule(record)) return false
    const [above, last] = records
      .slice(0, at)
      .filter(({ extent }) => extent > 0)
      .slice(-2)
    if (last === undefined || last.count < 2 || last.count !== above!.count) return false
    const below = records.slice(at + 1).filter(({ extent }) => extent > 0)
    if (below.filter(hasFigure).length * 2 >= below.length && below.length > 0) return false
    const widths = below.map(({ extent }) => extent)
    return widths.filter((width) => width > 2).length * 2 <= widths.length && (last.count > 2 || hasFigure(last))
  })
  return rule < 0 ? records : records.slice(0, rule)
}

const TOTALS =
  /^((grand |sub[ -]?)?totals?|sum|(gesamt|zwischen)?summe|(ins)?gesamt|zusammen|totale|totaal|totalt|total général|somme|suma|summa|razem|итого|всего|合计|总计|合計)\s?:?$/i

/** The label of a row of totals, which is its first field that is not empty. `undefined` for any other record. */
export const totalsLabel = (record: RawRecord, labels?: ReadonlyArray<string>): string | undefined => {
  let field = 0
  while (field < record.count && record.starts[field] === record.ends[field]) field++
  const text = record.text(field)
  return (labels === undefined ? TOTALS.test(text) : labels.includes(text)) ? text : undefined
}

const UNIT =
  /^[[(].*[\])]$|[%°µ²³$€£¥]|^\p{L}{1,4}\/\p{L}{1,4}\d?$|^([kcmn]?[gmlsWVA]|[kMG]?Wh|[hk]?Pa|[kMG]?Hz|[kMGT]B|[thK]|m[23]|min|bar|ppm|lbs?|ft|pcs|EUR|USD|GBP|CHF|UTC|Anzahl|[Pp]ercent|Prozent|[Uu]nits?)$/u

export const isUnit = (text: string): boolean => UNIT.test(text) && !/^N\/A$/i.test(text)
