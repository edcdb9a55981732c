/** Finds the ends of JSON's parts in UTF-8, going no further than `end`. */
const SPACE = 0x20
const QUOTE = 0x22
const COMMA = 0x2c
const MINUS = 0x2d
const POINT = 0x2e
const ZERO = 0x30
const BACKSLASH = 0x5c
/** With this bit, a bracket is a brace. */
const BRACE_BIT = 0x20
const OPEN_BRACE = 0x7b
const CLOSE_BRACE = 0x7d
const LETTER_E = 0x65

/** Deeper values are left to the parser, which has the limit. */
const DEEPEST = 32

export const afterSpaces = (bytes: Uint8Array, start: number, end: number): number => {
  let at = start
  while (at < end && bytes[at] === SPACE) at++
  return at
}

export const startsWith = (bytes: Uint8Array, at: number, end: number, part: Uint8Array): boolean => {
  const { length } = part
  if (at + length > end) return false
  for (let i = 0; i < length; i++) if (bytes[at + i] !== part[i]) return false
  return true
}

const afterDigits = (bytes: Uint8Array, start: number, end: number): number => {
  let at = start
  while (at < end && (bytes[at]! - ZERO) >>> 0 <= 9) at++
  return at
}

/** The end of a sound number that has no exponent; otherwise `start`. */
export const numberEnd = (bytes: Uint8Array, start: number, end: number): number => {
  const first = bytes[start] === MINUS ? start + 1 : start
  const whole = afterDigits(bytes, first, end)
  if (whole === first || (bytes[first] === ZERO && whole > first + 1)) return start
  const at = whole < end && bytes[whole] === POINT ? afterDigits(bytes, whole + 1, end) : whole
  return at === whole + 1 || (at < end && (bytes[at]! | 0x20) === LETTER_E) ? start : at
}

/** The comma or brace after a value of an object, if the value is sound. It gives `start` where that is hard to tell. */
export const valueEnd = (bytes: Uint8Array, start: number, end: number): number => {
  let depth = 0
  let isInString = false
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!
    if (byte < SPACE || (byte >= 0x80 && !isInString) || depth > DEEPEST) break
    if (byte === QUOTE) isInString = !isInString
    else if (isInString) at += byte === BACKSLASH ? 1 : 0
    else if (depth === 0 && (byte === COMMA || byte === CLOSE_BRACE)) return at
    else if ((byte | BRACE_BIT) === OPEN_BRACE) depth++
    else if ((byte | BRACE_BIT) === CLOSE_BRACE) depth--
  }
  return start
}
