/** Numbers with a currency or a percent sign. */

export interface Amount {
  /** The text without its unit: `(30.00)` of `($30.00)`. */
  readonly number: string
  /** `%`, or a currency's usual sign, so that `EUR` and `€` are the same. */
  readonly unit: string
}

const UNIT = String.raw`[A-Z]{0,3}\p{Sc}|[A-Z]{3}|%|kr\.?|Fr\.|zł|Kč|Ft|円|元`
const UNIT_FIRST = new RegExp(String.raw`^(?<before>[(+−-]?)\s?(?<unit>${UNIT})\s*(?<after>[\d(+−.,-].*)$`, "u")
const UNIT_LAST = new RegExp(String.raw`^(?<before>.*[\d)-])\s*(?<unit>${UNIT})(?<after>[)-]?)$`, "u")
const MAX_LENGTH = 100

const signs = new Map<string, string>([
  ["US$", "$"],
  ["kr.", "kr"],
  ["円", "¥"],
  ["￥", "¥"]
])
let codes: ReadonlySet<string> | undefined

/** Nothing for three capitals that are no currency. */
const signOf = (unit: string): string | undefined => {
  if (signs.has(unit) || !/^[A-Z]{3}$/.test(unit)) return signs.get(unit) ?? unit
  codes ??= new Set(Intl.supportedValuesOf("currency"))
  if (!codes.has(unit)) return undefined
  const parts = new Intl.NumberFormat("en", { style: "currency", currency: unit }).formatToParts(0)
  signs.set(unit, parts.find(({ type }) => type === "currency")!.value)
  return signs.get(unit)
}

/** Takes the unit off a text that has one. Whether the rest is a number is for the caller to find out. */
export const amountOf = (input: string): Amount | undefined => {
  if (input.length > MAX_LENGTH || !/[^\d.,eE+-]/.test(input)) return undefined
  const text = input.trim()
  const parts = (UNIT_FIRST.exec(text) ?? UNIT_LAST.exec(text))?.groups
  const unit = parts && signOf(parts.unit!)
  return unit === undefined ? undefined : { number: parts!.before! + parts!.after!, unit }
}

/** A hundredth of a number as JavaScript spells it. Moving the exponent keeps it exact, as dividing would not. */
export const hundredthOf = (spelt: string): string => {
  const [mantissa, exponent = "0"] = spelt.split("e")
  return `${mantissa}e${Number(exponent) - 2}`
}
