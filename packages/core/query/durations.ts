/** The lengths of time among an operator's options. */
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import { QueryError } from "../errors.js"

/** NaN for what is no duration. `Duration` itself takes a negative one, and NaN, for zero. */
const decoded = (input: unknown): number =>
  /^(-|NaN)/.test(String(input))
    ? NaN
    : Option.match(Duration.decodeUnknown(input), { onNone: () => NaN, onSome: Duration.toMillis })

/** In milliseconds. It throws unless the duration is finite, and above zero if zero is not allowed. */
export const millisOf = (operator: string, option: string, input: unknown, allowsZero = false): number => {
  const millis = decoded(input)
  if ((millis > 0 || (allowsZero && millis === 0)) && millis < Infinity) return millis
  const least = allowsZero ? "of zero or more" : "above zero"
  const reason = `${option} must be a finite duration ${least}, such as "5 minutes", not ${String(input)}`
  throw new QueryError({ operator, reason })
}
