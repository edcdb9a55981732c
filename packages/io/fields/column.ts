/** Reads one field of each record as a value of some kinds, or says why it cannot. */
import { type Rule, show } from "../../core/kernel.js"
import { isoDate } from "./dates.js"
import { utc } from "./locale.js"
import type { Notation } from "./notation.js"
import { type emptyMeaning, type Kind, mismatch, readerFor } from "./readers.js"
import { RawRecord } from "./record.js"
import { RecentTexts } from "./texts.js"

export type Plain = "text" | "number" | "integer" | "date"

/** What a column gives for a field that it does not take. */
export const BAD = Symbol()

const EQUALS = 0x3d
const WRAPPED = /^="((?:[^"]|"")*)"$/

export class Column {
  readonly kinds: ReadonlyArray<Kind>
  readonly notation: Notation
  private readonly read: ReturnType<typeof readerFor>
  /** What it gives for a missing value; `BAD` if it takes none. */
  private readonly empty: null | undefined | typeof BAD
  private readonly marks: ReadonlySet<string>
  private readonly takesText: boolean
  private readonly texts = new RecentTexts()
  private readonly takesAmounts: boolean
  /** Why the last bad field was, and whether that is because it can be read in two ways. */
  reason = ""
  isAmbiguous = false

  constructor(
    readonly name: string,
    /** Its place in a record, or -1. */
    readonly field: number,
    type: {
      readonly kinds: ReadonlyArray<Kind>
      readonly empty: ReturnType<typeof emptyMeaning>
      readonly marks?: ReadonlySet<string>
      readonly takesAmounts?: boolean
    },
    notation: Notation,
    private readonly rule: Rule | undefined,
    /** Its kind, if it takes every value of that, and nothing else. */
    private readonly plain?: Plain
  ) {
    this.kinds = type.kinds
    this.notation = notation
    this.empty = type.empty === "null" ? null : type.empty === "absent" ? undefined : BAD
    this.takesText = type.kinds.includes("text")
    this.takesAmounts = type.takesAmounts ?? !this.takesText
    this.read = readerFor(type.kinds, this.takesAmounts)
    this.marks = type.marks ?? (this.takesText ? notation.conventions.textMarks : notation.conventions.otherMarks)
  }

  get isNumeric(): boolean {
    return this.kinds.some((kind) => kind !== "text" && kind !== "boolean" && kind !== "date")
  }

  /** Whether two of its fields may be read as one value, though they differ. */
  get mayLoseDigits(): boolean {
    return this.kinds.includes("date") || this.kinds.includes("number")
  }

  /** Takes a record as evidence of the column's notation. */
  observe(record: RawRecord): void {
    const { field, notation } = this
    if (field < 0 || record.isEmpty(field)) return
    if (this.isNumeric && this.takesAmounts) notation.observeAmount(record.text(field))
    else if (this.isNumeric) notation.observeNumber(record.text(field))
    if (this.kinds.includes("date") && Number.isNaN(isoDate(record, field, utc)))
      notation.observeDate(record.text(field))
  }

  valueIn(record: RawRecord): unknown {
    const { field } = this
    if (field < 0) return undefined
    // The commonest columns, without a call through `read` and `rule`: those have too many targets for V8 to inline.
    const { plain } = this
    if (plain !== undefined && field < record.count) {
      if (plain === "text") {
        if (record.bytes[record.starts[field]!] !== EQUALS) return this.texts.read(record, field)
      } else if (plain === "date") {
        const time = this.notation.quickTime(record, field)
        if (time === time) return new Date(time)
      } else {
        const n = this.notation.quickNumber(record, field)
        if (plain === "number" ? n === n : Number.isSafeInteger(n)) return n
      }
    }
    const mayBeWrapped = field < record.count && record.bytes[record.starts[field]!] === EQUALS
    const inner = mayBeWrapped ? this.unwrapped(record) : undefined
    return inner === undefined ? this.valueOf(record, field) : this.valueOf(inner, 0)
  }

  /** The `0042` of `="0042"`, as a record of one field. */
  private unwrapped(record: RawRecord): RawRecord | undefined {
    const { field, notation } = this
    const { options, unwrapsFormulas } = notation.conventions
    // In quotes, it may be a text that was written without a guard, and must read back as it was.
    if (!unwrapsFormulas || (this.takesText && record.isQuoted(field) && !options.unguardFormulas)) return undefined
    const text = WRAPPED.exec(record.text(field))?.[1]?.replaceAll('""', '"')
    if (text === undefined) return undefined
    notation.report('has formulas of the form ="…", which were read as the text in their quotes', record.line)
    return Object.assign(
      RawRecord.of([text], () => true),
      { line: record.line }
    )
  }

  private valueOf(record: RawRecord, field: number): unknown {
    const { empty } = this
    if (field >= record.count || (empty !== BAD && this.isMissing(record, field))) {
      return empty !== BAD ? empty : this.takesText ? this.checked("") : this.refuse("")
    }
    const value = this.read(record, field, this.notation)
    return value === undefined ? this.refuse(record.text(field)) : this.checked(value)
  }

  private checked(value: unknown): unknown {
    if (this.rule === undefined || this.rule.accepts(value)) return value
    this.reason = this.rule.explain(value)
    this.isAmbiguous = false
    return BAD
  }

  private isMissing(record: RawRecord, field: number): boolean {
    if (this.takesText && record.isQuoted(field)) return false
    const length = record.ends[field]! - record.starts[field]!
    if (length === 0) return true
    // The usual marks are short, and none starts with a digit.
    const isUsual = this.notation.conventions.options.missing === undefined
    const first = record.bytes[record.starts[field]!]!
    if ((isUsual && (length > 4 || (first >= 0x30 && first <= 0x39))) || !this.marks.has(record.text(field)))
      return false
    if (isUsual) this.notation.report(`has ${show(record.text(field))}, which was read as no value`, record.line)
    return true
  }

  private refuse(text: string): typeof BAD {
    this.reason = this.notation.doubt ?? mismatch(this.kinds, text, this.notation)
    this.isAmbiguous = this.notation.doubt !== undefined && !this.notation.hasOtherUnit(text)
    this.notation.doubt = undefined
    return BAD
  }
}
