/** Completes the error of a bad record with what only the file's structure tells: its place, and a likelier cause. */
import { show } from "../../../core/kernel.js"
import type { CsvError } from "../../errors.js"
import { isTyped } from "../detect/cells.js"
import { isUnit, totalsLabel } from "../detect/notes.js"
import type { CutRecord } from "./cutRecord.js"

/** A better reason than the error's own, if the record is not data at all. */
const causeOf = ({ flaws = [], reason }: CsvError, record: CutRecord, isFirst: boolean): string | undefined => {
  const label = totalsLabel(record)
  if (label !== undefined)
    return `The row ${show(label)} does not fit the columns, and looks like totals. To drop such rows, set \`skipTotals\``
  const texts = record.texts()
  if (!isFirst || texts.some(isTyped)) return undefined
  const unit = texts.find(isUnit)
  if (unit !== undefined)
    return `The row below the header does not fit the columns, and has units such as ${show(unit)}. To drop it, set \`skipUnits\``
  const isWordy = flaws.filter(({ text }) => text).length > 1
  return isWordy ? `${reason}. If this row has units and no data, set \`skipUnits\`` : undefined
}

/** `field` is that of the error's column, from 0, or -1. `isFirst` says that the record comes right below a header. */
export const explained = (error: CsvError, record: CutRecord, field: number, isFirst: boolean): CsvError => {
  const fault = record.faultIn(field)
  const kind = fault.kind ?? error.kind ?? "Value"
  const reason = kind === "Value" || kind === "Width" ? causeOf(error, record, isFirst) : undefined
  Object.assign(error, fault, { kind })
  if (reason === undefined) return error
  return Object.assign(error, { reason, flaws: error.flaws?.map((flaw, i) => (i === 0 ? { ...flaw, reason } : flaw)) })
}
