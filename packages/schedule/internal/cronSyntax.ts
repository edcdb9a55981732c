/** Reads a cron expression. Effect's `Cron` reads numbers, ranges and steps; other spellings become those first. */
import * as Cron from "effect/Cron"
import * as DateTime from "effect/DateTime"
import * as Either from "effect/Either"
import { dayOfMonthRule, dayOfWeekRule, type DayRule } from "./cronDays.js"
import { refuse } from "./durations.js"

/** The local times that an expression names. As in `Cron`, an empty set stands for every value. */
export interface Pattern extends Pick<Cron.Cron, "seconds" | "minutes" | "hours"> {
  readonly runsOn: DayRule
}

interface Field {
  readonly key: "seconds" | "minutes" | "hours" | "days" | "months" | "weekdays"
  readonly label: string
  readonly first: number
  /** How many values there are before they come round again. */
  readonly cycle: number
  readonly advice: string
  /** The names of the values, from `first` on. */
  readonly names?: ReadonlyArray<string>
  readonly rule?: (item: string) => DayRule | undefined
}

const FIELDS: ReadonlyArray<Field> = [
  { key: "seconds", label: "second", first: 0, cycle: 60, advice: "0 to 59" },
  { key: "minutes", label: "minute", first: 0, cycle: 60, advice: "0 to 59" },
  { key: "hours", label: "hour", first: 0, cycle: 24, advice: "0 to 23" },
  {
    key: "days",
    label: "day of the month",
    first: 1,
    cycle: 31,
    advice: "1 to 31, L for the last day, L-2 for two days before it, 15W for the weekday nearest the 15th",
    rule: dayOfMonthRule
  },
  {
    key: "months",
    label: "month",
    first: 1,
    cycle: 12,
    advice: "1 to 12, JAN to DEC",
    names: "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split(" ")
  },
  {
    key: "weekdays",
    label: "day of the week",
    first: 0,
    cycle: 7,
    advice: "0 to 7, SUN to SAT, FRIL for the month's last Friday, TUE#1 for its first Tuesday",
    names: "SUNDAY MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY".split(" "),
    rule: dayOfWeekRule
  }
]

const SHORTHANDS = new Map([
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
  ["@monthly", "0 0 1 * *"],
  ["@weekly", "0 0 * * 0"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@hourly", "0 * * * *"],
  ["@minutely", "* * * * *"]
])

const FOR_A_PERIOD = 'For a period, use Tick.fixedRate("90 minutes")'

type Refuse = (reason: string) => never

/** The six fields, from the second on, in capitals. */
const fieldsOf = (expression: string, fail: Refuse): ReadonlyArray<string> => {
  const text = expression.trim().toLowerCase()
  const parts = (SHORTHANDS.get(text) ?? text).toUpperCase().split(/\s+/)
  if (text === "@reboot") fail("To run at the start, use Stream.make(0), or Tick.fixedRate with immediately: true")
  if (text.startsWith("@every")) fail(FOR_A_PERIOD)
  if (parts[0]!.startsWith("@")) fail(`Write one of ${[...SHORTHANDS.keys()].join(", ")}, and nothing after it`)
  if (/^(cron_)?tz=/.test(text)) fail('Give the zone as an option, such as { timeZone: "Europe/Berlin" }')
  if (parts.length === 5) return ["0", ...parts]
  // Amazon's form has a year and no second. It always has a "?", which then stands where no day does.
  if (parts.length === 6 && (parts[2] === "?" || parts[4] === "?"))
    fail("Six fields start with the second. If the last one is a year, leave it out")
  if (parts.length === 7 && /^\d{4}/.test(parts[6]!)) fail("A year cannot be given. Leave the last field out")
  if (parts.length === 6 || (parts.length === 7 && /^[*?]$/.test(parts[6]!))) return parts.slice(0, 6)
  return fail(
    "Write five fields (minute, hour, day of the month, month, day of the week), or six with the second first"
  )
}

/** Turns each name, whole or cut to three letters or more, into its number. The `L` of `FRIL` stays. */
const withNumbers = (item: string, { first, names = [] }: Field): string =>
  item.replace(/(?<![A-Z\d])[A-Z]{3,}(?![A-Z\d])/g, (word) => {
    for (const suffix of ["", "L"]) {
      const index = names.findIndex((name) => name.slice(0, Math.max(3, word.length - suffix.length)) + suffix === word)
      if (index >= 0) return `${first + index}${suffix}`
    }
    return word
  })

/** Lists the values of a range that goes round the end, such as the hours `22-2`. */
const unwrapped = (item: string, { cycle, first, key }: Field): string => {
  const match = /^(\d+)-(\d+)(?:\/([1-9]\d*))?$/.exec(item)
  if (match === null) return item
  const [from, to, step] = [Number(match[1]), Number(match[2]), Number(match[3] ?? 1)]
  const last = key === "weekdays" ? 7 : first + cycle - 1
  if (from <= to || from > last || to < first) return item
  const values: Array<number> = []
  for (let value = from; value <= to + cycle; value += step) values.push(first + ((value - first) % cycle))
  return values.join(",")
}

interface Choice {
  readonly values: ReadonlySet<number>
  readonly rules: ReadonlyArray<DayRule>
}

const choiceOf = (text: string, field: Field, fail: Refuse): Choice => {
  const plain: Array<string> = []
  const rules: Array<DayRule> = []
  for (const written of text.split(",")) {
    const item = withNumbers(written, field)
    const rule = field.rule?.(item)
    const step = Number(/\/(\d+)$/.exec(item)?.[1])
    if (step > field.cycle) fail(`A step of ${step} is more than the ${field.label} can take. ${FOR_A_PERIOD}`)
    if (rule !== undefined) rules.push(rule)
    // Effect refuses a step of a whole cycle, as in every 60th minute.
    else if (step === field.cycle && field.first === 0 && /^[*0]\/\d+$/.test(item)) plain.push("0")
    else plain.push(unwrapped(item, field))
  }
  if (plain.length === 0) return { values: new Set(), rules }
  const alone = Cron.parse(FIELDS.map((other) => (other === field ? plain.join(",") : "*")).join(" "))
  const values = Either.getOrElse(alone, () =>
    fail(
      `The ${field.label} cannot be "${text}". Write ${field.advice}, or *, a list (1,3), a range (1-5) or a step (*/2)`
    )
  )[field.key]
  return { values, rules: values.size === 0 ? [] : rules }
}

const isOpen = ({ rules, values }: Choice): boolean => values.size === 0 && rules.length === 0

const allows = (choice: Choice, value: number, date: Date): boolean =>
  isOpen(choice) || choice.values.has(value) || choice.rules.some((rule) => rule(date))

/** Where both fields of days are given, either is enough, unless `needsBoth` is set. */
const datesOf = (days: Choice, months: Choice, weekdays: Choice, needsBoth: boolean): DayRule => {
  const both = needsBoth || isOpen(days) || isOpen(weekdays)
  return (date) => {
    if (!allows(months, date.getUTCMonth() + 1, date)) return false
    const byDay = allows(days, date.getUTCDate(), date)
    const byWeekday = allows(weekdays, date.getUTCDay(), date)
    return both ? byDay && byWeekday : byDay || byWeekday
  }
}

const parsed = (expression: string): Pattern => {
  const fail: Refuse = (reason) =>
    refuse(`${JSON.stringify(expression)} is no cron expression, such as "30 2 * * *". ${reason}`)
  const texts = fieldsOf(expression, fail).map((text, index) => (text === "?" && FIELDS[index]!.rule ? "*" : text))
  const choice = (index: number): Choice => choiceOf(texts[index]!, FIELDS[index]!, fail)
  return {
    seconds: choice(0).values,
    minutes: choice(1).values,
    hours: choice(2).values,
    runsOn: datesOf(choice(3), choice(4), choice(5), texts[3]!.startsWith("*") || texts[5]!.startsWith("*"))
  }
}

/** Throws for an expression that cannot be read, and says what to write. */
export const patternOf = (expression: string | Cron.Cron): Pattern => {
  if (typeof expression === "string") return parsed(expression)
  const { hours, minutes, seconds } = expression
  const allDay = Cron.make({ ...expression, seconds: [], minutes: [], hours: [], tz: DateTime.zoneMakeOffset(0) })
  return { seconds, minutes, hours, runsOn: (date) => Cron.match(allDay, date) }
}
