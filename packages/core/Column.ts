/** Column names. A name is always one string, also for a header of several labels. */

const MARK = "›"

/** The name for a header of several labels, such as `2024 › Q1`. One label is its own name. */
export const of = (first: string, ...more: ReadonlyArray<string>): string =>
  [first, ...more].map((label) => label.replaceAll(MARK, MARK + MARK)).join(` ${MARK} `)

/** The labels of a name. */
export const labels = (name: string): ReadonlyArray<string> =>
  name.split(` ${MARK} `).map((label) => label.replaceAll(MARK + MARK, MARK))

/** What a spreadsheet calls the column at a position: `A` for 0, `AA` for 26. */
export const letters = (position: number): string =>
  (position >= 26 ? letters(Math.floor(position / 26) - 1) : "") + String.fromCharCode(65 + (position % 26))
