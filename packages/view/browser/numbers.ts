/** Numbers in their cells. One that is cut off would read as another, so one that is too long is rounded. */

const PLAIN = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/

/** At the grid's font size, in the widest of the usual fonts. */
const DIGIT = 7.8
const PADDING = 17

const roomIn = (width: number): number => Math.floor((width - PADDING) / DIGIT)

/** Text that is no plain number, and a number for which there is no room at all, stay as they are. */
const fitted = (text: string, width: number): string => {
  const room = roomIn(width)
  const value = Number(text)
  if (text.length <= room || !PLAIN.test(text) || !Number.isFinite(value)) return text
  const fits = (spelt: string): boolean => spelt.length <= room
  const digits = Array.from({ length: Math.max(0, Math.min(room, 16)) }, (_, i) => i).reverse()
  const fixed = Math.abs(value) < 1e-3 && value !== 0 ? undefined : digits.map((n) => value.toFixed(n)).find(fits)
  return fixed ?? digits.map((n) => value.toExponential(n)).find(fits) ?? text
}

const POSITIONAL = /^(-?\d+)(?:\.(\d+))?$/
/** A long whole number in a column does not take these decimals from the others. */
const LEAST_PLACES = 2
const EXACT_DIGITS = 15

/** Lines up one column's numbers on the decimal point. It remembers the longest, so that scrolling does not shift them. */
export class Alignment {
  private whole = 0
  private fraction = 0

  note(text: string, width: number): void {
    const [, whole, fraction = ""] = POSITIONAL.exec(text) ?? []
    if (whole === undefined || whole.length > roomIn(width)) return
    this.whole = Math.max(this.whole, whole.length)
    this.fraction = Math.max(this.fraction, fraction.length)
  }

  /** How many decimals the column has room for. */
  placesIn(width: number): number {
    return Math.min(this.fraction, Math.max(LEAST_PLACES, roomIn(width) - this.whole - 1))
  }
}

/** A number's text for a column with so many decimals, and the unseen characters that stand in for those it lacks. */
export const aligned = (text: string, width: number, places: number): readonly [text: string, padding: string] => {
  const [, whole = "", fraction = ""] = POSITIONAL.exec(text) ?? []
  const value = Number(text)
  // A small number stands out of line rather than lose its first two digits.
  const isRounded =
    fraction.length > places && whole.length + places <= EXACT_DIGITS && Math.abs(value) >= 10 ** (1 - places)
  const spelt = fitted(isRounded ? value.toFixed(places) : text, width)
  const [match, , decimals = ""] = POSITIONAL.exec(spelt) ?? []
  if (match === undefined || decimals.length >= places) return [spelt, ""]
  const padding = (decimals === "" ? "." : "") + "0".repeat(places - decimals.length)
  return [spelt, padding.slice(0, Math.max(0, roomIn(width) - spelt.length))]
}
