/** The entries of the leaves that are read, a batch of rows at a time. An entry is a value, a null or an empty list. */
import { turn } from "../../stored/slices.js"
import { checkLimit, damaged, placed, type Steps } from "../steps.js"
import type { Raw } from "./encodings.js"
import { type Chunk, chunkOf, type Footer, type Group } from "./footer.js"
import { Budget, type Page, Pages } from "./pages.js"
import type { Leaf } from "./tree.js"

const BATCH_ROWS = 1024

/** Rows that are large come in smaller batches. */
const BATCH_BYTES = 2 ** 22

/** About what an entry takes in memory, with the lists and structs around it. */
const entryBytes = ({ defined, repeated }: Leaf): number => (repeated === 0 ? 8 : 16 * defined)

const grown = (levels: Uint32Array, length: number): Uint32Array => {
  if (levels.length >= length) return levels
  const longer = new Uint32Array(2 * length)
  longer.set(levels)
  return longer
}

export class Cursor {
  private definitions: Uint32Array = new Uint32Array(0)
  private repetitions: Uint32Array = new Uint32Array(0)
  private values: Array<Raw> = []
  /** The next entry and the next value; the end of the batch's entries; and how many are decoded, which may be more. */
  private at = 0
  private valueAt = 0
  private end = 0
  private count = 0
  private pages: Pages | undefined = undefined
  private page: Page | undefined = undefined
  private leftInPage = 0
  private leftInChunk = 0

  constructor(
    readonly leaf: Leaf,
    readonly column: string,
    private readonly asText: boolean
  ) {}

  get hasEntries(): boolean {
    return this.at < this.end
  }

  /** The next entry's definition level. */
  get level(): number {
    return this.definitions[this.at]!
  }

  /** Whether the next entry adds to the list that lies so deep. */
  continues(depth: number): boolean {
    return this.hasEntries && this.repetitions[this.at] === depth
  }

  /** Passes an entry, and gives its value if it has one. */
  next(): Raw | undefined {
    return this.definitions[this.at++] === this.leaf.defined ? this.values[this.valueAt++] : undefined
  }

  skipBatch(): void {
    while (this.hasEntries) this.next()
  }

  start({ file }: Footer, chunk: Chunk, budget: Budget): void {
    this.pages = new Pages(file, chunk, this.leaf, this.asText, budget)
    this.leftInPage = 0
    this.leftInChunk = chunk.entries
  }

  /** Decodes the entries of so many rows, in place of those of the last batch. */
  *advance(rows: number, budget: Budget): Steps<void> {
    this.dropBatch()
    const isFlat = this.leaf.repeated === 0
    let found = 0
    for (;;) {
      if (isFlat) {
        found = this.count
        this.end = this.count
      }
      // A row ends where the next one starts.
      while (this.end < this.count && (found < rows || this.repetitions[this.end] !== 0)) {
        if (this.repetitions[this.end++] === 0) found++
      }
      if (isFlat ? found === rows : this.end < this.count) return
      if (this.leftInChunk === 0) break
      while (this.leftInPage === 0) yield* this.turnPage()
      this.decode(Math.min(this.leftInPage, isFlat ? rows - found : BATCH_ROWS), budget)
    }
    if (found < rows) throw damaged("a column has fewer rows than its row group")
  }

  checkBatchIsUsed(isLast: boolean): void {
    if (this.at !== this.end || (isLast && (this.leftInChunk > 0 || this.count > this.end)))
      throw placed(damaged("the parts of a nested column do not agree"), { column: this.column })
  }

  private dropBatch(): void {
    this.definitions.copyWithin(0, this.end, this.count)
    this.repetitions.copyWithin(0, this.end, this.count)
    this.values = this.values.slice(this.valueAt)
    this.count -= this.end
    this.at = 0
    this.valueAt = 0
    this.end = 0
  }

  private *turnPage(): Steps<void> {
    this.page = undefined
    this.page = yield* this.pages!.next()
    this.leftInPage = this.page.entries
    if (this.leftInPage > this.leftInChunk) throw damaged("a page has more values than its column")
  }

  private decode(more: number, budget: Budget): void {
    const { count, leaf } = this
    const page = this.page!
    budget.addToBatch(more * entryBytes(leaf))
    this.definitions = grown(this.definitions, count + more)
    page.definitions?.read(this.definitions, count, more)
    if (page.repetitions !== undefined) {
      this.repetitions = grown(this.repetitions, count + more)
      page.repetitions.read(this.repetitions, count, more)
    }
    let present = 0
    for (let i = count; i < count + more; i++) {
      if (this.definitions[i] === leaf.defined) present++
      else if (this.definitions[i]! > leaf.defined) throw damaged("a page has a level that its column cannot have")
    }
    page.values(this.values, present)
    this.count += more
    this.leftInPage -= more
    this.leftInChunk -= more
  }
}

/** Moves some cursors through a file together. */
export class Scan {
  /** How many rows lie before the end of the current batch. */
  row = 0
  private nextGroup = 0
  private leftInGroup = 0
  private batchRows = 0

  constructor(
    private readonly footer: Footer,
    private readonly cursors: ReadonlyArray<Cursor>,
    private readonly budget = new Budget(footer.limits)
  ) {}

  /** Passes the first so many rows. Only the row group in which they end is read. */
  *skip(rows: number): Steps<void> {
    const { groups, rowCount } = this.footer
    while (this.row + (groups[this.nextGroup]?.rows ?? Infinity) <= rows) this.row += groups[this.nextGroup++]!.rows
    while (this.row < Math.min(rows, rowCount)) {
      yield* this.next(rows - this.row)
      for (const cursor of this.cursors) cursor.skipBatch()
    }
  }

  /** Gives the number of rows in the next batch, which is 0 at the end. */
  *next(most = BATCH_ROWS): Steps<number> {
    yield* turn
    let column: string | undefined
    try {
      if (this.leftInGroup === 0) {
        const group = this.footer.groups[this.nextGroup++]
        if (group === undefined) return 0
        this.startGroup(group)
      }
      const rows = Math.min(most, this.batchRows, this.leftInGroup)
      this.budget.startBatch()
      for (const cursor of this.cursors) {
        column = cursor.column
        yield* cursor.advance(rows, this.budget)
      }
      this.leftInGroup -= rows
      this.row += rows
      return rows
    } catch (error) {
      throw placed(error, { row: this.row + 1, column })
    }
  }

  /** Call it once a batch's rows have been made, and before they are given out. */
  checkBatch(): void {
    for (const cursor of this.cursors) cursor.checkBatchIsUsed(this.leftInGroup === 0)
  }

  private startGroup(group: Group): void {
    const { budget, footer } = this
    let [claimed, inMemory] = [0, 0]
    budget.startGroup()
    for (const cursor of this.cursors) {
      try {
        const chunk = chunkOf(group, cursor.leaf)
        claimed += Math.max(chunk.expandedBytes, chunk.entries)
        inMemory += chunk.expandedBytes + chunk.entries * entryBytes(cursor.leaf)
        cursor.start(footer, chunk, budget)
      } catch (error) {
        throw placed(error, { column: cursor.column })
      }
    }
    claimed = Math.max(claimed, group.rows)
    checkLimit(`A row group claims ${claimed} bytes or values`, claimed, "maxRowGroupBytes", footer.limits)
    this.leftInGroup = group.rows
    this.batchRows = Math.min(BATCH_ROWS, Math.ceil((group.rows * BATCH_BYTES) / inMemory))
  }
}
