/** Columns of events as bytes. Those of one kind are written as they are, which takes a fraction of the time of JSON. */
import { consume } from "../../core/kernel.js"
import { fromJson, toJson } from "../../stream/kernel.js"
import { copiedSlice } from "../fields/record.js"
import { damaged } from "./checksum.js"
import { textIn } from "./patch.js"

type Cells = ReadonlyArray<unknown>

/** A column of text has each distinct text once. It says how many those are, and the size of their UTF-8 and of the longest. */
interface Texts {
  readonly distinct: number
  readonly bytes: number
  readonly longest: number
}

/** How a column is written: as bytes of one kind, or as JSON. */
export type Form = "integers" | "numbers" | "dates" | Texts | Cells

export interface Column {
  readonly form: Form
  readonly size: number
  readonly write: (bytes: Buffer, view: DataView, at: number) => void
}

const numbersColumn = (cells: Cells): Column | undefined => {
  let areIntegers = true
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i]
    if (typeof cell !== "number") return undefined
    areIntegers &&= Object.is(cell | 0, cell)
  }
  const write: Column["write"] = (_, view, at) => {
    if (areIntegers) for (let i = 0; i < cells.length; i++) view.setInt32(at + 4 * i, cells[i] as number, true)
    else for (let i = 0; i < cells.length; i++) view.setFloat64(at + 8 * i, cells[i] as number, true)
  }
  return { form: areIntegers ? "integers" : "numbers", size: cells.length * (areIntegers ? 4 : 8), write }
}

const datesColumn = (cells: Cells): Column | undefined => {
  for (let i = 0; i < cells.length; i++) if (!(cells[i] instanceof Date)) return undefined
  const write: Column["write"] = (_, view, at) => {
    for (let i = 0; i < cells.length; i++) view.setFloat64(at + 8 * i, (cells[i] as Date).getTime(), true)
  }
  return { form: "dates", size: 8 * cells.length, write }
}

/** How many bytes each of some whole numbers takes. */
const widthOf = (highest: number): number => (highest < 2 ** 8 ? 1 : highest < 2 ** 16 ? 2 : 4)

const writeAll = (numbers: ReadonlyArray<number>, highest: number, bytes: Buffer, start: number): number => {
  const width = widthOf(highest)
  let at = start
  for (let i = 0; i < numbers.length; i++)
    for (let byte = 0; byte < width; byte++) bytes[at++] = numbers[i]! >>> (8 * byte)
  return at
}

const textColumn = (cells: Cells, most: number): Column | typeof TOO_LARGE | undefined => {
  if (typeof cells[0] !== "string") return undefined
  const places = new Map<string, number>()
  const [texts, lengths, chosen]: [Array<string>, Array<number>, Array<number>] = [[], [], []]
  let [longest, total, firsts] = [0, 0, 0]
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i]
    if (typeof cell !== "string") return undefined
    let place = places.get(cell)
    if (place === undefined) {
      place = texts.push(cell) - 1
      places.set(cell, place)
      lengths.push(cell.length)
      longest = Math.max(longest, cell.length)
      total += cell.length
      // Reading a character makes V8 flatten a text that was put together with `+`. `join` would walk its pieces each time.
      if (cell.length > 0) firsts |= cell.charCodeAt(0)
    }
    chosen.push(place)
  }
  consume(firsts)
  if (total > most) return TOO_LARGE
  const text = texts.join("")
  // UTF-8 has no half of a surrogate pair.
  if (!text.isWellFormed()) return undefined
  const form = { distinct: texts.length, bytes: Buffer.byteLength(text), longest }
  const write: Column["write"] = (bytes, _, start) => {
    const at = writeAll(lengths, longest, bytes, writeAll(chosen, form.distinct, bytes, start))
    // For ASCII the two are the same, and Latin-1 is a plain copy.
    bytes.write(text, at, form.bytes === text.length ? "latin1" : "utf8")
  }
  return { form, size: widthOf(form.distinct) * cells.length + widthOf(longest) * texts.length + form.bytes, write }
}

const jsonColumn = (cells: Cells, most: number): Column | typeof TOO_LARGE =>
  cells.reduce<number>((sum, cell) => sum + textIn(cell), 0) > most
    ? TOO_LARGE
    : { form: cells.map((cell) => toJson(cell)), size: 0, write: () => undefined }

const TOO_LARGE = null

/** It is `null` if it would have more than about `most` characters. */
export const columnOf = (cells: Cells, most: number): Column | typeof TOO_LARGE => {
  const column = numbersColumn(cells) ?? datesColumn(cells) ?? textColumn(cells, most)
  return column === undefined ? jsonColumn(cells, most) : column
}

/** The cells of some columns of `count` rows, whose bytes follow each other. */
export const readColumns = (forms: ReadonlyArray<Form>, count: number, bytes: Buffer): ReadonlyArray<Cells> => {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let at = 0
  const each = <A>(size: number, read: () => A, n = count): Array<A> => {
    const cells: Array<A> = []
    for (let i = 0; i < n; i++, at += size) cells.push(read())
    return cells
  }
  const columns = forms.map((form): Cells => {
    if (form === "integers") return each(4, () => view.getInt32(at, true))
    if (form === "numbers") return each(8, () => view.getFloat64(at, true))
    if (form === "dates") return each(8, () => new Date(view.getFloat64(at, true)))
    if (!("distinct" in form)) return form.map(fromJson)
    const wholes = (highest: number, n?: number): Array<number> =>
      each(widthOf(highest), () => bytes.readUIntLE(at, widthOf(highest)), n)
    const [chosen, lengths] = [wholes(form.distinct), wholes(form.longest, form.distinct)]
    const text = bytes.toString("utf8", at, at + form.bytes)
    let end = 0
    at += form.bytes
    const texts = lengths.map((length) => {
      end += length
      return copiedSlice(text, end - length, end)
    })
    return chosen.map((place) => texts[place])
  })
  if (at !== bytes.length) throw damaged("a part of its events has the wrong size")
  return columns
}
