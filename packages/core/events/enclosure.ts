/**
 * An ordinary operator over events, between the holders of its inputs. When a window closes they take its rows back, and
 * each row that the operator then takes back in turn is final.
 * State: that of the holders and the operator, and the rows of open windows. Cost: the operator's, twice for each row.
 */
import type { Flow } from "../query/flow.js"
import { type Context, Operator, type Receiver, type Pending } from "../query/operator.js"
import { ById } from "../query/state.js"
import { compareRanks, type Rank } from "../structure/rank.js"
import type { Fields } from "../values/kinds.js"
import { cellOf } from "../values/kinds.js"
import { timeOf } from "../values/time.js"
import { Holder, type Holding } from "./holder.js"
import type { Closure } from "./windows.js"

/** An operator that has the same rows as another, none of them final. */
export const holding = (input: Operator, how: Holding, context: Context): Operator => {
  if (input.heading.flow === undefined) return input
  const holder = new Holder(input.heading, how, context)
  input.connect(holder)
  return holder
}

interface Emitted {
  /** Downstream. Those of held rows are negative, which the next holder's will be too. */
  readonly id: number
  readonly row: Fields
  readonly rank: Rank
}

interface Closing {
  readonly closure: Closure
  readonly flow: Flow
  /** The column that has a row's window; and the one that has it where that is empty, as in a full join. */
  readonly columns: readonly [string, string?]
}

export class Enclosure extends Operator implements Receiver {
  private readonly holders: ReadonlyArray<Holder>
  private readonly emitted: ById<Emitted>
  private readonly needsOpenRows: boolean
  /** The ids that the operator has mentioned in this pass, each with its row before that. */
  private readonly touched = new Map<number, Emitted | undefined>()
  private ended: Array<Emitted> | undefined = undefined
  private lastId = 0

  constructor(
    private readonly inner: Operator,
    inputs: ReadonlyArray<Operator>,
    /** With these, windows close. */
    private readonly closing: Closing | undefined,
    override readonly keeps: string,
    private readonly context: Context
  ) {
    super({ ...inner.heading, indexed: false, flow: closing?.flow })
    this.holders = inputs.filter((input) => input instanceof Holder)
    this.emitted = new ById(context.journal)
    this.needsOpenRows = context.events.needsOpenRows
    inner.connect(this)
  }

  override get stateSize(): number {
    return this.holders.reduce((sum, { stateSize }) => sum + stateSize, this.inner.stateSize + this.emitted.size)
  }

  override get pending(): Pending | undefined {
    return this.closing?.closure.pendingIn(this.holders.map(({ unclosed }) => unclosed))
  }

  put(id: number, row: Fields, rank: Rank): void {
    if (this.closing === undefined) return this.output.put(id, row, rank)
    this.note(id, { id: this.emitted.get(id)?.id ?? ++this.lastId, row, rank })
  }

  remove(id: number): void {
    if (this.closing === undefined) return this.output.remove(id)
    const last = this.emitted.get(id)
    if (last === undefined) return
    this.ended?.push(last)
    this.note(id, undefined)
  }

  override step(): void {
    const { closing, inner, output, touched } = this
    for (const holder of this.holders) holder.showNewRows()
    inner.step()
    if (closing === undefined) return
    const ended = this.close(closing.closure.advance())
    for (const [id, before] of touched) {
      const now = this.emitted.get(id)
      if (now !== undefined) output.put(now.id, now.row, now.rank)
      else if (before !== undefined) output.remove(before.id)
    }
    touched.clear()
    // `final` passes them on as they come, here or in a later table, and their order must not depend on batching.
    const [column, otherwise = column] = closing.columns
    const windowOf = ({ row }: Emitted): number => timeOf(cellOf(row, column) ?? cellOf(row, otherwise))
    ended.sort((a, b) => windowOf(a) - windowOf(b) || compareRanks(a.rank, b.rank))
    for (const { rank, row } of ended) output.append!(row, rank)
  }

  undo(): void {
    this.touched.clear()
    this.ended = undefined
  }

  private close(watermark: number): Array<Emitted> {
    const ended: Array<Emitted> = []
    let hasClosed = false
    for (const holder of this.holders) while (holder.releaseWindow(watermark)) hasClosed = true
    if (!hasClosed) return ended
    this.ended = ended
    this.inner.step()
    this.ended = undefined
    return ended
  }

  private note(id: number, emitted: Emitted | undefined): void {
    const before = this.emitted.swap(id, emitted)
    if (!this.needsOpenRows || this.touched.has(id)) return
    if (this.touched.size === 0) this.context.journal.record(this, undefined, undefined)
    this.touched.set(id, before)
  }
}
