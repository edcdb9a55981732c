/** How one browser looks at a view. It is plain data, which the browser and the server both check by this file. */
import { MOST_FILTER_CHARACTERS } from "./limits.js"

export type Kind = "text" | "number" | "date" | "boolean"

/** Each test of a filter: the kind of cell that it is for, how many values it takes, and its name in the page. */
export const TESTS = {
  contains: { kind: "text", values: 1, label: "contains" },
  lacks: { kind: "text", values: 1, label: "does not contain" },
  is: { kind: "text", values: 1, label: "is" },
  isNot: { kind: "text", values: 1, label: "is not" },
  oneOf: { kind: "text", values: 1, label: "is one of" },
  starts: { kind: "text", values: 1, label: "starts with" },
  ends: { kind: "text", values: 1, label: "ends with" },
  eq: { kind: "number", values: 1, label: "=" },
  ne: { kind: "number", values: 1, label: "≠" },
  gt: { kind: "number", values: 1, label: ">" },
  ge: { kind: "number", values: 1, label: "≥" },
  lt: { kind: "number", values: 1, label: "<" },
  le: { kind: "number", values: 1, label: "≤" },
  between: { kind: "number", values: 2, label: "is between" },
  on: { kind: "date", values: 1, label: "is on" },
  before: { kind: "date", values: 1, label: "is before" },
  after: { kind: "date", values: 1, label: "is after" },
  during: { kind: "date", values: 2, label: "is between" },
  true: { kind: "boolean", values: 0, label: "is true" },
  false: { kind: "boolean", values: 0, label: "is false" },
  empty: { kind: null, values: 0, label: "is empty" },
  filled: { kind: null, values: 0, label: "is not empty" }
} as const satisfies Record<string, { kind: Kind | null; values: number; label: string }>

export type Test = keyof typeof TESTS

export interface Filter {
  readonly column: string
  readonly test: Test
  /** As they were typed, so that a number keeps every digit and a time has no zone. */
  readonly values: ReadonlyArray<string>
}

export interface Sort {
  readonly column: string
  readonly direction: "asc" | "desc"
}

/** What decides the rows and their order. */
export interface RowQuery {
  readonly sort: ReadonlyArray<Sort>
  readonly filters: ReadonlyArray<Filter>
  readonly search: string
  /** The name of a time zone, or `null` for UTC. */
  readonly zone: string | null
}

export interface Exploration extends RowQuery {
  readonly hidden: ReadonlyArray<string>
  readonly pinned: ReadonlyArray<string>
  /** The browser's own name for the moment at which it paused. */
  readonly pause: string | null
}

export const unexplored: Exploration = {
  sort: [],
  filters: [],
  search: "",
  zone: null,
  hidden: [],
  pinned: [],
  pause: null
}

/** What a column holds, for choosing its filter. */
export interface ColumnSample {
  /** The commonest first. There is at least one. */
  readonly kinds: ReadonlyArray<Kind>
  readonly texts: ReadonlyArray<string>
}

export const PAUSE = /^[a-z\d]{1,32}$/

/** Its sign, its digits before and after the point, and its exponent. */
export const NUMBER = /^([-+]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([-+]?\d{1,3}))?$/i

const TIME = /^(\d{4}-\d\d-\d\d)(?: (\d\d:\d\d)(:\d\d)?)?$/

/** The day, minute or second that a text names, in milliseconds of a clock without a zone. The end is not in it. */
export const periodOf = (text: string): readonly [start: number, end: number] | undefined => {
  const [, day, minute, second] = TIME.exec(text) ?? []
  const iso = `${day}T${minute ?? "00:00"}${second ?? ":00"}.000Z`
  const start = Date.parse(iso)
  if (Number.isNaN(start) || new Date(start).toISOString() !== iso) return undefined
  return [start, start + (second ? 1000 : minute ? 60_000 : 86_400_000)]
}

export const isTest = (name: unknown): name is Test => typeof name === "string" && Object.hasOwn(TESTS, name)

/** What is wrong with one value for a test, if anything is. */
export const valueProblem = (test: Test, value: string): string | undefined => {
  const { kind } = TESTS[test]
  if (value.length > MOST_FILTER_CHARACTERS) return `A value has up to ${MOST_FILTER_CHARACTERS} characters`
  if (kind === "number" && !NUMBER.test(value)) return "Give a number, such as -1234.5"
  if (kind === "date" && periodOf(value) === undefined) return "Give a date, such as 2024-03-01 or 2024-03-01 10:20"
  return value === "" ? "Give some text" : undefined
}

export const filterProblem = ({ test, values }: Filter): string | undefined =>
  values.length === TESTS[test].values
    ? values.map((value) => valueProblem(test, value)).find(Boolean)
    : `The number of values for "${test}" is ${TESTS[test].values}`
