/** What the operators share whose state ends when a window closes. */
import { type Flow, Mark, type Span, WINDOW_END, WINDOW_START } from "../query/flow.js"
import type { Journal } from "../query/journal.js"
import { tokenReader, type Pending } from "../query/operator.js"
import { byNumber } from "../feed/feed.js"
import { type CellReader, cellReader } from "../structure/compile.js"
import * as Tree from "../structure/tree.js"
import type { Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { timeOf } from "../values/time.js"

/** Whether a column is a bound of windows over the event time. */
export const closes = (flow: Flow | undefined, column: string): boolean =>
  (column === WINDOW_START || column === WINDOW_END) && flow?.marks.get(column)?.span !== undefined

/** The one among some key columns by which windows close, if there is one. */
export const closingColumn = (flow: Flow | undefined, key: ReadonlyArray<string>): string | undefined =>
  [WINDOW_START, WINDOW_END].find((column) => key.includes(column) && closes(flow, column))

/** The first and the last of some windows, by their values in the closing column. */
export interface Unclosed {
  /** The oldest that will close. */
  readonly oldest: number | undefined
  /** The newest that never will. */
  readonly incomplete: number | undefined
}

/** Undefined where a start does not tell, as a session's does not. */
const endOf = (start: number, { longest, shortest, startAt }: Span): number | undefined => {
  if (startAt === undefined) return longest === shortest ? start + longest : undefined
  let end = startAt(start + longest)
  while (startAt(end - 1) > start) end = startAt(end - 1)
  return end
}

/** Less than any two times differ by. */
const INSTANT = 1e-3

/** How much later than the value in one column of time that in another is, at least and at most. */
const distance = (
  from: "time" | "start" | "end",
  to: string,
  { longest, shortest }: Span
): readonly [number, number] => {
  if (from === "time") return to === WINDOW_START ? [INSTANT - longest, 0] : [INSTANT, longest]
  if (from === "start") return to === WINDOW_END ? [shortest, longest] : [0, longest - INSTANT]
  return [-longest, to === WINDOW_START ? -shortest : -INSTANT]
}

/** The watermark that an operator waits for in one column, and its other watermarks, which are held back to match. */
export class Closure {
  /** For those of the input's columns that the operator passes on. */
  readonly marks = new Map<string, Mark>()
  private readonly closing: Mark
  /** For each other mark: the least value that a row has there, given its value in the closing column. */
  private readonly floors = new Map<Mark, (value: number) => number>()

  constructor(
    private readonly input: Flow,
    private readonly column: string,
    passes: (column: string) => boolean,
    /** That of another input, which must have got as far. */
    other?: Mark,
    /** How much later than a forgotten row a result may be that would have depended on it. */
    reach = 0
  ) {
    const own = input.marks.get(column)!
    this.closing = new Mark(
      other === undefined ? [own] : [own, other],
      Math.max(own.gap, other?.gap ?? -Infinity) + reach
    )
    this.closing.rely()
    const from = !closes(input, column) ? "time" : column === WINDOW_START ? "start" : "end"
    for (const [name, mark] of input.marks) {
      if (name === column && passes(name)) this.marks.set(name, this.closing)
      if (name === column || !passes(name) || (from === "time" && !closes(input, name))) continue
      const span = (from === "time" ? mark : own).span!
      const [least, most] = distance(from, name, span)
      const startAt = from === "time" && name === WINDOW_START ? span.startAt : undefined
      const held = new Mark([mark], Math.max(mark.gap, this.gap + most))
      this.marks.set(name, held)
      this.floors.set(held, startAt ?? ((value) => value + least))
    }
  }

  /** That of an operator whose rows keep their times, and are open until the watermark has passed them. */
  flowOf(perEvent: boolean): Flow {
    const { marks } = this
    const time = [this.input.time, ...marks.keys()].find((name) => name !== undefined && marks.has(name))
    return { isFinal: false, perEvent, time, marks, runOf: undefined }
  }

  /** Windows up to this one may lack rows. They never close, so they are never taken for final. */
  get gap(): number {
    return this.closing.gap
  }

  /** When some windows end, given those of each of the operator's inputs. */
  pendingIn(inputs: ReadonlyArray<Unclosed>): Pending {
    const end = (values: ReadonlyArray<number>, choose: typeof Math.min): number | undefined => {
      if (values.length === 0) return undefined
      return this.column === WINDOW_END ? choose(...values) : endOf(choose(...values), this.closing.span!)
    }
    const oldest = inputs.flatMap((input) => input.oldest ?? [])
    const incomplete = inputs.flatMap((input) => input.incomplete ?? [])
    return { kind: "window", until: end(oldest, Math.min), incomplete: end(incomplete, Math.max) }
  }

  /** Follows the inputs, but no further than `most`. The windows below the value that it returns are closed. */
  advance(most = Infinity): number {
    this.closing.follow(most)
    const { watermark } = this.closing
    for (const [mark, floor] of this.floors) mark.follow(floor(watermark))
    return watermark
  }
}

const RECENT_WINDOWS = 8

export class Window<T> {
  readonly items = new Map<Token, T>()

  constructor(
    readonly value: number,
    /** The other bound, as its first row had it. Nearly always all its rows have the same. */
    readonly otherBound: number
  ) {}
}

/** Where an item stands. */
export interface Place<T> {
  readonly window: Window<T>
  readonly token: Token
}

/** Items by the values of some columns, kept window by window, so that a window's can be taken out at once. */
export class ByWindow<T> {
  private readonly windows = new Map<number, Window<T>>()
  /** The values of the windows that will close. */
  private open: Tree.Tree<number> = Tree.empty
  private count = 0
  /** Tokens of the key's columns other than the window's bounds; and of those with the second bound, if the key has it. */
  private readonly rest: (row: Fields) => Token
  private readonly restWithBound: (row: Fields) => Token
  private readonly closing: CellReader | undefined
  private readonly bound: CellReader | undefined
  /** The windows that rows have lately been in, which saves looking a large number up for each row. */
  private readonly recent: Array<Window<T>> = []
  /** With no closing column, all items are in this one. */
  private readonly only = new Window<T>(NaN, NaN)

  constructor(
    key: ReadonlyArray<string>,
    column: string | undefined,
    private readonly gap: number,
    private readonly journal: Journal
  ) {
    const bound = column === WINDOW_START && key.includes(WINDOW_END) ? WINDOW_END : undefined
    const others = key.filter((name) => name !== column)
    const rest = others.filter((name) => name !== bound)
    this.closing = column === undefined ? undefined : cellReader(column)
    this.bound = bound === undefined ? undefined : cellReader(bound)
    this.restWithBound = tokenReader(others)
    // With no other column, a row with an unusual bound must still get another token than the usual ones.
    this.rest = rest.length === 0 ? () => "\0" : tokenReader(rest)
  }

  get size(): number {
    return this.count
  }

  get unclosed(): Unclosed {
    let incomplete: number | undefined
    if (this.windows.size > this.open.size)
      for (const value of this.windows.keys()) if (value <= this.gap) incomplete = Math.max(value, incomplete ?? value)
    return { oldest: Tree.at(this.open, 0), incomplete }
  }

  /** The item with a row's key. If there is none, `make` gives it. */
  of(row: Fields, make: (row: Fields, place: Place<T>) => T): T {
    const bound = this.bound === undefined ? 0 : timeOf(this.bound(row))
    const window = this.closing === undefined ? this.only : this.windowAt(timeOf(this.closing(row)), bound)
    const token = this.bound === undefined || bound === window.otherBound ? this.rest(row) : this.restWithBound(row)
    const known = window.items.get(token)
    if (known !== undefined) return known
    const place = { window, token }
    const item = make(row, place)
    this.set(place, item)
    return item
  }

  delete(place: Place<T>): void {
    this.set(place, undefined)
  }

  /** Takes out the first window below a watermark, if there is one. */
  takeClosed(watermark: number): Window<T> | undefined {
    const value = Tree.at(this.open, 0)
    if (value === undefined || value >= watermark) return undefined
    const window = this.windows.get(value)!
    this.journal.record(this.windowUndo, window, this.open)
    this.windows.delete(value)
    this.recent.length = 0
    this.count -= window.items.size
    this.open = Tree.remove(this.open, value, byNumber)
    return window
  }

  *values(): Generator<T> {
    for (const window of [this.only, ...this.windows.values()]) yield* window.items.values()
  }

  undo(place: Place<T>, old: T | undefined): void {
    this.set(place, old)
  }

  private set(place: Place<T>, item: T | undefined): void {
    const { items } = place.window
    this.journal.record(this, place, items.get(place.token))
    this.count -= items.size
    if (item === undefined) items.delete(place.token)
    else items.set(place.token, item)
    this.count += items.size
  }

  private windowAt(value: number, otherBound: number): Window<T> {
    const { recent } = this
    for (let i = 0; i < recent.length; i++) if (recent[i]!.value === value) return recent[i]!
    const window = this.windows.get(value) ?? this.newWindow(value, otherBound)
    if (recent.length === RECENT_WINDOWS) recent.length = 0
    recent.push(window)
    return window
  }

  private newWindow(value: number, otherBound: number): Window<T> {
    const window = new Window<T>(value, otherBound)
    this.journal.record(this.windowUndo, window, this.open)
    this.windows.set(value, window)
    if (value > this.gap) this.open = Tree.insert(this.open, value, byNumber)
    return window
  }

  /** Takes back a window's coming or its going. */
  private readonly windowUndo = {
    undo: (window: Window<T>, open: Tree.Tree<number>): void => {
      this.open = open
      this.recent.length = 0
      if (this.windows.delete(window.value)) return
      this.windows.set(window.value, window)
      this.count += window.items.size
    }
  }
}
