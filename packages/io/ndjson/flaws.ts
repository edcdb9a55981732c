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
  readonly position?: number
}

/** A line of a million bad values must not give a million rejects. */
export const MOST_FLAWS = 100

export const refuse: Refuse<NdjsonError> = (reason, path) => new NdjsonError({ kind: "file", reason, path })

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
  private readonly said = new Set<string>()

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
        { kind: "limit", reason: `The line is longer than ${maxLineLength} characters. ${advice}` }
      ])
    }
    const text = strictText(bytesOf(line), line.encoding)
    if (text === undefined) {
      const reason = `The line has bytes that are not ${line.encoding.toUpperCase()}. Mend them, or set \`encoding\`, such as "windows-1252"`
      return this.error(line, [{ kind: "encoding", reason }])
    }
    const json = parseJson(text, maxColumns, (key) =>
      this.warn(`The key ${show(key)} is repeated in an object, and its last value was taken`, line.line)
    )
    if (!(json instanceof Refusal)) return json
    const other = line.row === 1 && json.kind === "syntax" ? otherFormat(text) : undefined
    return this.error(line, [other === undefined ? json : { kind: "format", reason: other }])
  }

  /** For a line that has something else where an object must be. */
  noObject(line: Line, json: Json): NdjsonError {
    const isArray = line.row === 1 && isList(json) && (json.length === 0 || json[0] instanceof Map)
    const reason = `Expected an object, such as {"id":1}, not ${described(json)}`
    return this.error(line, [isArray ? { kind: "format", reason: ARRAY } : { kind: "value", reason }])
  }

  error(line: Line, problems: ReadonlyArray<Problem>): NdjsonError {
    const flaws = problems.slice(0, MOST_FLAWS).map(({ found, path = [], reason }) => ({
      line: line.line,
      row: line.row,
      column: path.length === 0 ? null : path.map(String).join("."),
      text: found === undefined ? null : typeof found === "string" ? found : jsonText(found),
      reason
    }))
    const { kind, position, reason } = problems[0]!
    return new NdjsonError({
      kind,
      reason,
      path: this.path,
      line: line.line,
      row: line.row,
      offset: line.offset,
      position,
      column: flaws[0]!.column ?? undefined,
      text: looseText(bytesOf(line), line.encoding),
      flaws
    })
  }

  /** Warnings quote keys, of which a file may have any number, so only the first thousand different ones are given. */
  warn(what: string, line?: number): void {
    if (this.said.size < 1000) this.said.add(what)
    this.warnings.add(this.said.has(what) ? what : "There are further warnings, which are not shown", line)
  }
}

/** A value as a message names it. */
export const described = (json: Json): string => {
  if (json instanceof Map) return "an object"
  if (isList(json)) return "an array"
  return typeof json === "string" ? show(json) : jsonText(json).slice(0, 200)
}
