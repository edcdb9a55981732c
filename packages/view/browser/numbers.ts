/** A number that is cut off would read as another, so one that is too long for its cell is rounded. */

const PLAIN = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/

/** At the grid's font size, in the widest of the usual fonts. */
const DIGIT = 7.8
const PADDING = 17

/** Text that is no plain number, and a number for which there is no room at all, stay as they are. */
export const fitted = (text: string, width: number): string => {
  const room = Math.floor((width - PADDING) / DIGIT)
  const value = Number(text)
  if (text.length <= room || !PLAIN.test(text) || !Number.isFinite(value)) return text
  const fits = (spelt: string): boolean => spelt.length <= room
  const digits = Array.from({ length: Math.max(0, Math.min(room, 16)) }, (_, i) => i).reverse()
  const fixed = Math.abs(value) < 1e-3 && value !== 0 ? undefined : digits.map((n) => value.toFixed(n)).find(fits)
  return fixed ?? digits.map((n) => value.toExponential(n)).find(fits) ?? text
}
