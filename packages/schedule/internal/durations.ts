/** A duration that can never be right is a fault in the program, not in its data, so it throws where it is given. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"

/** Effect reads a negative duration, and NaN, as zero. */
const millisOf = (input: Duration.DurationInput): number =>
  /^-|^NaN/.test(String(input))
    ? NaN
    : Option.match(Duration.decodeUnknown(input), { onNone: () => NaN, onSome: Duration.toMillis })

export const refuse = (message: string): never => {
  throw new Cause.IllegalArgumentException(message)
}

export const periodMillis = (name: string, period: Duration.DurationInput): number => {
  const millis = millisOf(period)
  if (millis > 0 && millis < Infinity) return millis
  return refuse(`${name} must be a finite duration above zero, such as "5 seconds", not ${String(period)}`)
}

export const delayMillis = (name: string, delay: Duration.DurationInput): number => {
  const millis = millisOf(delay)
  if (millis < Infinity) return millis
  return refuse(`${name} must be a finite duration of zero or more, such as "5 seconds", not ${String(delay)}`)
}

/** As `delayMillis`, for a limit, which may be infinite. */
export const limitMillis = (name: string, limit: Duration.DurationInput): number =>
  millisOf(limit) === Infinity ? Infinity : delayMillis(name, limit)
