/** The days that a cron expression names by their place in the month, which Effect's `Cron` cannot hold. */

/** Whether an expression runs on a date, which is read in UTC. */
export type DayRule = (date: Date) => boolean

const lengthOfMonth = (date: Date): number =>
  new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1, 0)).getUTCDate()

/** The day from Monday to Friday that is nearest to `day`, without leaving the month of `date`. */
const nearestWorkday = (date: Date, day: number): number => {
  const weekday = new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth(), day)).getUTCDay()
  if (weekday === 6) return day === 1 ? 3 : day - 1
  if (weekday === 0) return day === lengthOfMonth(date) ? day - 2 : day + 1
  return day
}

/** Reads `L`, `L-2`, `15W`, `LW` and `L-2W`. Gives nothing for any other text. */
export const dayOfMonthRule = (item: string): DayRule | undefined => {
  const match = /^(?:L(?:-(\d+))?W?|(\d+)W)$/.exec(item)
  if (match === null) return undefined
  const beforeLast = Number(match[1] ?? 0)
  const fixed = match[2] === undefined ? undefined : Number(match[2])
  if (beforeLast > 30 || (fixed !== undefined && (fixed < 1 || fixed > 31))) return undefined
  return (date) => {
    const length = lengthOfMonth(date)
    const day = fixed ?? length - beforeLast
    if (day < 1 || day > length) return false
    return date.getUTCDate() === (item.endsWith("W") ? nearestWorkday(date, day) : day)
  }
}

/** Reads `5L` or `5#L`, the month's last Friday, and `2#1`, its first Tuesday. Gives nothing for any other text. */
export const dayOfWeekRule = (item: string): DayRule | undefined => {
  const match = /^([0-7])(?:#?L|#([1-5]))$/.exec(item)
  if (match === null) return undefined
  const weekday = Number(match[1]) % 7
  const nth = match[2] === undefined ? undefined : Number(match[2])
  return (date) =>
    date.getUTCDay() === weekday &&
    (nth === undefined ? date.getUTCDate() + 7 > lengthOfMonth(date) : Math.ceil(date.getUTCDate() / 7) === nth)
}
