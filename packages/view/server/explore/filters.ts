/** Turns filters and searches into tests of cells. Their text is only ever compared, never run or matched as a pattern. */
import * as BigDecimal from "effect/BigDecimal"
import { compare } from "../../../core/kernel.js"
import { type Filter, NUMBER, periodOf } from "../../exploration.js"
import { folded, numberOf, type Seen, seenText } from "./values.js"
import type { Zone } from "./zone.js"

export type CellTest = (seen: Seen) => boolean

/** How a cell compares with a number, or NaN if the cell has none. Bigints and decimals meet all of its digits. */
const comparedWith = (text: string): ((seen: Seen) => number) => {
  const [, sign, whole, fraction = "", exponent = "0"] = NUMBER.exec(text)!
  const exact = BigDecimal.make(BigInt(`${sign}${whole}${fraction}`), fraction.length - Number(exponent))
  const double = Number(text)
  return (seen) => {
    const number = typeof seen === "number" ? seen : numberOf(seen)
    if (number === undefined || Number.isNaN(number)) return NaN
    return compare(number, typeof number === "number" ? double : exact)
  }
}

const not =
  (passes: CellTest): CellTest =>
  (seen) =>
    !passes(seen)

const isEmpty: CellTest = (seen) => seen === null || seen === ""

/** For a filter that has been checked. A negative test passes just the cells that its opposite does not. */
export const testOf = ({ test, values }: Filter, zone: Zone): CellTest => {
  const [first = "", last = first] = values
  const wanted = folded(first)
  const byText =
    (passes: (text: string) => boolean): CellTest =>
    (seen) =>
      passes(folded(seenText(seen, zone)))
  const byNumber = (passes: (order: number) => boolean, bound = first): CellTest => {
    const orderOf = comparedWith(bound)
    return (seen) => passes(orderOf(seen))
  }
  const byTime =
    (start: number, end: number): CellTest =>
    (seen) => {
      const clock = seen instanceof Date ? zone.clockAt(seen.getTime()) : NaN
      return clock >= start && clock < end
    }
  switch (test) {
    case "contains":
      return byText((text) => text.includes(wanted))
    case "lacks":
      return byText((text) => !text.includes(wanted))
    case "is":
      return byText((text) => text === wanted)
    case "isNot":
      return byText((text) => text !== wanted)
    case "oneOf": {
      const choices = new Set(wanted.split(",").flatMap((choice) => choice.trim() || []))
      return byText((text) => choices.has(text))
    }
    case "starts":
      return byText((text) => text.startsWith(wanted))
    case "ends":
      return byText((text) => text.endsWith(wanted))
    case "eq":
      return byNumber((order) => order === 0)
    case "ne":
      return byNumber((order) => order !== 0)
    case "gt":
      return byNumber((order) => order > 0)
    case "ge":
      return byNumber((order) => order >= 0)
    case "lt":
      return byNumber((order) => order < 0)
    case "le":
      return byNumber((order) => order <= 0)
    case "between": {
      const [isFrom, isUpTo] = [byNumber((order) => order >= 0), byNumber((order) => order <= 0, last)]
      return (seen) => isFrom(seen) && isUpTo(seen)
    }
    case "on":
    case "during":
      return byTime(periodOf(first)![0], periodOf(last)![1])
    case "before":
      return byTime(-Infinity, periodOf(first)![0])
    case "after":
      return byTime(periodOf(first)![1], Infinity)
    case "true":
      return (seen) => seen === true
    case "false":
      return (seen) => seen === false
    case "empty":
      return isEmpty
    case "filled":
      return not(isEmpty)
  }
}

export const wordsOf = (search: string): ReadonlyArray<string> => [...new Set(folded(search).match(/\S+/g))]

/** Spelling a number or a time is most of a search's cost, so that is left out where the word cannot be in one. */
export const wordTestOf = (word: string, zone: Zone): CellTest => {
  const suitsNumbers = /^[\d.e+-]+$/.test(word)
  const suitsTimes = /^[\d.:+-]+$/.test(word)
  // A time of day has no dash, and at most three digits in a row.
  const suitsOnlyDays = /-|\d{4}/.test(word)
  return (seen) => {
    // Folding changes no digit or sign.
    if (typeof seen === "string") return (suitsTimes ? seen : folded(seen)).includes(word)
    if (Number.isFinite(seen)) return suitsNumbers && String(seen).includes(word)
    if (seen instanceof Date)
      return suitsTimes && (suitsOnlyDays ? zone.dayAt(seen.getTime()) : zone.textAt(seen.getTime())).includes(word)
    return folded(seenText(seen, zone)).includes(word)
  }
}
