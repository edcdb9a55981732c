/** Finds where the table starts in a sample of records, whether it has a header, and what its columns are called. */
import { Column } from "../../../core/index.js"
import { show } from "../../../core/kernel.js"
import { TEXT_MARKS } from "../../fields/notation.js"
import type { RawRecord } from "../../fields/record.js"
import type { ReadOptions } from "../options.js"
import type { Warnings } from "../../files/warnings.js"
import { isTyped, looseName, modeOf } from "./cells.js"
import { isRule, startsWithHash, withoutFooter } from "./notes.js"

export interface Heading {
  /** How many records lie above the header or, without one, the first row. */
  readonly skipRows: number
  /** As the file has it. */
  readonly header: ReadonlyArray<string> | null
  /** The columns' names: renamed, and none empty or repeated. */
  readonly names: ReadonlyArray<string>
  /** Whether the names were given, for a file without a header. */
  readonly isNamed?: boolean
}

const SEARCHED = 50
const JUDGED = 200
const LONGEST_NAME = 30

const filledIn = (record: RawRecord): number => record.texts().filter((text) => text !== "").length

type Start = readonly [start: number, isHeader: boolean]

/** Among the records that lead up to a table, the one that heads or starts it, and whether it is a header. */
const findStart = (records: ReadonlyArray<RawRecord>, mayHaveHeader: boolean, hasUnits: boolean): Start => {
  const rows = records.slice(0, JUDGED).filter((record) => record.extent > 0)
  const counts = rows.filter((record) => !startsWithHash(record)).map(({ count }) => count)
  const wide = counts.filter((count) => count > 1)
  const width = modeOf(wide.length >= Math.min(2, counts.length) ? wide : counts) || (rows[0]?.count ?? 0)
  const isTitle = (record: RawRecord): boolean =>
    width > 1 &&
    (record.count < width - 1 || record.count === 1 || (record.extent === 1 && rows.some((row) => row.extent > 1)))
  const isNote = (record: RawRecord): boolean =>
    isTitle(record) || (startsWithHash(record) && record.count !== width) || /^sep=/i.test(record.text(0))
  const table = rows.slice(
    Math.max(
      0,
      rows.findIndex((record) => !isNote(record))
    )
  )
  if (table.length === 0) return [records.length, false]
  const at = (record: RawRecord): number => records.indexOf(record)
  if (!mayHaveHeader) return [at(table[0]!), false]

  const typed = table.map((record) =>
    record
      .texts(Math.min(width, JUDGED))
      .map((text) => (text === "" || TEXT_MARKS.includes(text) ? undefined : isTyped(text)))
  )
  const typedColumns = typed[0]!
    .map((_, c) => c)
    .filter((c) => {
      const cells = typed.slice(1).flatMap((row) => row[c] ?? [])
      return cells.length > 0 && cells.filter(Boolean).length > cells.length / 2
    })
  if (typedColumns.length === 0) return [at(table[0]!), table.length > 1 || !typed[0]!.includes(true)]
  const isData = (r: number): boolean =>
    typedColumns.some((c) => typed[r]![c]) && typedColumns.every((c) => typed[r]![c] !== false)
  const firstData = table.findIndex((_, r) => isData(r))
  if (firstData === 0) {
    const years = typedColumns.map((c) => table[0]!.text(c))
    const areYears =
      years.length > 1 &&
      years.every((year, i) => /^(19|20)\d\d$/.test(year) && (i === 0 || Math.abs(+year - +years[i - 1]!) <= 10))
    return [
      at(table[0]!),
      areYears &&
        new Set(years).size === years.length &&
        !table.slice(1).some((row) => typedColumns.every((c) => /^(19|20)\d\d$/.test(row.text(c))))
    ]
  }
  // Of the rows above the data, the fullest. Of two as full, the first, unless it is set apart or reads like a sentence.
  const above = table.slice(0, Math.min(firstData < 0 ? 1 : Math.max(1, firstData - Number(hasUnits)), SEARCHED))
  const header = above.reduce((best, next) => {
    const isSetApart =
      records.slice(at(best), at(next)).some((record) => record.extent === 0) && next === table[above.length - 1]
    const isWordy =
      best.texts().some((text) => text.length > LONGEST_NAME) &&
      !next.texts().some((text) => text.length > LONGEST_NAME)
    // A title with a comma in it is wider than the table.
    if (best.extent > width && next.extent === width) return next
    const gain = filledIn(next) - filledIn(best)
    return gain > (best.isEmpty(0) && filledIn(best) === width - 1 ? 1 : 0) || (gain === 0 && (isSetApart || isWordy))
      ? next
      : best
  })
  return [at(header), true]
}

/**
 * As `findStart`, but narrower records right above the table are no titles if they are rows themselves. The table then
 * starts with them, and its wider rows are errors.
 */
const findFirstRows = (records: ReadonlyArray<RawRecord>, mayHaveHeader: boolean, hasUnits: boolean): Start => {
  const found = findStart(records, mayHaveHeader, hasUnits)
  const [start, isHeader] = found
  const first = records[start]
  if (first === undefined) return found
  const hasFigures = (record: RawRecord): boolean => record.texts().some(isTyped)
  const isText = !records.slice(start, start + SEARCHED).some(hasFigures)
  // Names above figures are a header, whatever comes before them.
  if (isHeader && !isText) return found
  const isLikeRow = (record: RawRecord): boolean => {
    if (record.extent === 0 || startsWithHash(record) || isRule(record)) return false
    if (isText) return record.extent > 1 && record.count === records[start - 1]!.count
    return hasFigures(record) && record.texts().every((text, c) => isTyped(text) === isTyped(first.text(c)))
  }
  const top = records.slice(0, start).findLastIndex((record) => !isLikeRow(record)) + 1
  if (start - top < (isText ? 2 : 1)) return found
  const [earlier, isNamed] = findStart(records.slice(0, start), mayHaveHeader, hasUnits)
  return earlier <= top ? [earlier, isNamed] : [top, false]
}

const findNamed = (records: ReadonlyArray<RawRecord>, wanted: ReadonlySet<string>): number => {
  const matches = records.slice(0, SEARCHED).map(
    (record) =>
      new Set(
        record
          .texts()
          .map(looseName)
          .filter((name) => wanted.has(name))
      ).size
  )
  const most = Math.max(0, ...matches)
  return most === 0 ? -1 : matches.indexOf(most)
}

const uniqueNames = (given: ReadonlyArray<string>, warnings: Warnings): ReadonlyArray<string> => {
  const taken = new Set(given)
  const used = new Set<string>()
  const tried = new Map<string, number>()
  return given.map((name, position) => {
    if (name !== "" && used.size < used.add(name).size) return name
    const stem = name || Column.letters(position)
    let [free, n] = [stem, tried.get(stem) ?? 0]
    while (taken.has(free)) free = `${stem}_${++n}`
    tried.set(stem, n)
    taken.add(free)
    warnings.add(
      name === ""
        ? `A column has no name, and was called ${show(free)}`
        : `The name ${show(name)} is repeated, and became ${show(free)}`
    )
    return free
  })
}

export const detectHeading = (
  records: ReadonlyArray<RawRecord>,
  { header: given, rename = {}, skipRows: skip, skipUnits = false, strict }: ReadOptions,
  wanted: ReadonlySet<string>,
  warnings: Warnings
): Heading => {
  const told = given === undefined ? undefined : given === true
  const rest = records.slice(skip ?? 0)
  const named = told === false ? -1 : findNamed(rest, wanted)
  const [found, seemsHeader] = strict
    ? [0, true]
    : named >= 0
      ? [named, true]
      : findFirstRows(withoutFooter(rest), told !== false, skipUnits)
  const skipRows = skip ?? found
  const first = records[skipRows]
  const hasHeader = first !== undefined && (told ?? seemsHeader)
  const body = withoutFooter(records)
    .slice(skipRows + (hasHeader ? 1 : 0))
    .filter((record) => record.extent > 1 || (record.extent === 1 && !startsWithHash(record)))

  const usual = modeOf(body.map(({ count }) => count))
  const reach = body.reduce((most, record) => (record.count === usual ? Math.max(most, record.extent) : most), 0)
  const listed = typeof given === "object" ? given : undefined
  const width =
    listed?.length ??
    (strict ? (first?.count ?? 0) : hasHeader ? Math.max(first.extent, Math.min(first.count, reach)) : reach)
  const header = hasHeader ? first.texts(width) : null
  if (!hasHeader && told === undefined && first !== undefined) {
    warnings.add("The first row looks like data, so the file was read as having no header. If it has one, set `header`")
  }
  const renames = new Map(Object.entries(rename).map(([from, to]) => [looseName(from), to]))
  const names = (listed ?? header)?.map((name) => renames.get(looseName(name)) ?? name)
  return {
    skipRows,
    header,
    isNamed: listed !== undefined,
    names: names
      ? uniqueNames(names, warnings)
      : Array.from({ length: width }, (_, position) => Column.letters(position))
  }
}
