/** From a line to its JSON, or to an error that names the cause. */
import { show } from "../../core/kernel.js"
import { NdjsonError } from "../errors.js"
import type { Refuse } from "../files/source.js"
import type { Warnings } from "../files/warnings.js"
import { looseText, strictText } from "./encoding.js"
import { isList, type Json, jsonText, parseJson, Refusal } from "./json.js"
import { bytesOf, type Line } from "./lines.js"
import type { Limits } from "./options.js"

export type ErrorKind = NonNullable<NdjsonError["kind"]>

/** One thing that is wrong with a line, or with the value at a path in it. */
export interface Problem {
  readonly kind: ErrorKind
  readonly reason: string
  readonly path?: ReadonlyArray<PropertyKey>
  readonly found?: Json | undefined
  readonly character?: number
}

/** A line of a million bad values must not give a million rejects. */
export const MOST_FLAWS = 100

/** Warnings quote keys, of which a file may have any number. */
const MOST_WARNINGS = 1000

export const refuse: Refuse<NdjsonError> = (reason, path) => new NdjsonError({ kind: "File", reason, path })

const ARRAY = "This is a JSON array, not NDJSON, which has one row on each line. Convert it, as `jq -c '.[]'` does"
const PRETTY = "This is pretty-printed JSON, not NDJSON, which has each row on one line. Convert it, as `jq -c .` does"

/** What a file is, if its first line is bad because it is no NDJSON. */
const otherFormat = (text: string): string | undefined => {
  const start = text.slice(0, 1000).trim()
  if (/^\[\s*(\{|$)/.test(start)) return ARRAY
  if (/^\{$|^\{\s*"[^"]*"\s*:\s*[[{]$/.test(start)) return PRETTY
  if (start.startsWith("<")) return "This is XML or HTML, not NDJSON"
  if (/^[^{[\0][^{\0]*$/.test(start) && /[,;\t|]/.test(start))
    return "This looks like CSV, not NDJSON. Read it with `Csv`"
  return undefined
}

/** What every reader of lines needs: their JSON, and a way to report on them. */
export class LineParser {
  /** The number of the row that is being read. */
  row = 0
  /** Each warning, with the last row that had it. A row may be read more than once, and counts once. */
  private readonly said = new Map<string, number>()

  constructor(
    readonly limits: Limits,
    readonly warnings: Warnings,
    private readonly path: string | undefined
  ) {}

  json(line: Line): Json | NdjsonError {
    const { maxColumns, maxLineLength } = this.limits
    if (line.isTooLong) {
      const isArray = line.row === 1 && otherFormat(looseText(bytesOf(line), line.encoding)) === ARRAY
      const advice = isArray ? ARRAY : "If that is right, raise `maxLineLength`"
      return this.error(line, [
        { kind: "Limit", reason: `The line is longer than ${maxLineLength} characters. ${advice}` }
      ])
    }
    const text = strictText(bytesOf(line), line.encoding)
    if (text === undefined) {
      const reason = `The line has bytes that are not ${line.encoding.toUpperCase()}. Mend them, or set \`encoding\`, such as "windows-1252"`
      return this.error(line, [{ kind: "Encoding", reason }])
    }
    const json = parseJson(text, maxColumns, (key) =>
      this.warn(`The key ${show(key)} is repeated in an object, and its last value was taken`, line.line)
    )
    if (!(json instanceof Refusal)) return json
    const other = line.row === 1 && json.kind === "Syntax" ? otherFormat(text) : undefined
    return this.error(line, [other === undefined ? json : { kind: "File", reason: other }])
  }

  /** For a line that has something else where an object must be. */
  noObject(line: Line, json: Json): NdjsonError {
    const isArray = line.row === 1 && isList(json) && (json.length === 0 || json[0] instanceof Map)
    const reason = `Expected an object, such as {"id":1}, not ${described(json)}`
    return this.error(line, [isArray ? { kind: "File", reason: ARRAY } : { kind: "Value", reason }])
  }

  error(line: Line, problems: ReadonlyArray<Problem>): NdjsonError {
    const flaws = problems.slice(0, MOST_FLAWS).map(({ found, path = [], reason }) => ({
      line: line.line,
      row: line.row,
      column: path.length === 0 ? null : path.map(String).join("."),
      text: found === undefined ? null : typeof found === "string" ? found : jsonText(found),
      reason
    }))
    const { kind, character, reason } = problems[0]!
    return new NdjsonError({
      kind,
      reason,
      path: this.path,
      line: line.line,
      row: line.row,
      offset: line.offset,
      character,
      column: flaws[0]!.column ?? undefined,
      text: looseText(bytesOf(line), line.encoding),
      flaws
    })
  }

  warn(what: string, line?: number): void {
    const { row, said } = this
    const shown = said.size < MOST_WARNINGS || said.has(what) ? what : "There are further warnings, which are not shown"
    if (said.get(shown) !== row) this.warnings.add(shown, line)
    said.set(shown, row)
  }
}

/** A value as a message names it. */
export const described = (json: Json): string => {
  if (json instanceof Map) return "an object"
  if (isList(json)) return "an array"
  return typeof json === "string" ? show(json) : jsonText(json).slice(0, 200)
}
