/**
 * `dedupe`: drops an event that is near in time to one with the same id that it has let through.
 * State: the id and the time of each of those, until the watermark is out of its reach. Cost: a search for each event.
 */
import { QueryError } from "../errors.js"
import { millisOf } from "../query/durations.js"
import type { Mark } from "../query/flow.js"
import type { Entry, Keeper, Ledger } from "../query/ledger.js"
import { type Line, type Lines, plainLines } from "../query/lines.js"
import {
  type Context,
  type Heading,
  Operator,
  type Plan,
  type Receiver,
  requireColumns,
  tokenReader,
  unary
} from "../query/operator.js"
import { Agenda, type Linked } from "../query/timeline.js"
import { cellReader } from "../structure/compile.js"
import type { Rank } from "../structure/rank.js"
import { extendOf, shapeOf } from "../structure/shape.js"
import { cellOf, type Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { showNames } from "../values/text.js"
import { timeOf } from "../values/time.js"
import { allBut, type Routing } from "../query/routing.js"

class Seen implements Entry, Linked<Seen> {
  readonly identity = 0
  slot = -1
  isDirty = false
  previous: Seen | undefined = undefined
  next: Seen | undefined = undefined

  constructor(
    readonly serial: number,
    readonly time: number,
    readonly line: Line<Seen>,
    private readonly columns: ReadonlyArray<string>
  ) {}

  state(): unknown {
    return [this.time, this.columns.map((column) => cellOf(this.line.witness, column))]
  }
}

class Dedupe extends Operator implements Receiver, Keeper {
  override readonly keeps = "the ids that are within reach of the watermark"
  private readonly lines: Lines<Line<Seen>>
  private readonly all: Agenda<Seen>
  private readonly ledger: Ledger
  private readonly mark: Mark
  private readonly tokenOf: (row: Fields) => Token
  private readonly idOf: (row: Fields) => Fields
  private readonly timeCell: (row: Fields) => unknown
  private lastSerial = 0

  constructor(
    heading: Heading,
    time: string,
    private readonly columns: ReadonlyArray<string>,
    private readonly within: number,
    { events, journal }: Context
  ) {
    super(heading)
    const pick = extendOf([...new Set(columns)], [])
    this.lines = plainLines(journal)
    this.all = new Agenda(journal)
    this.ledger = events.ledgerOf(this)
    this.mark = heading.flow!.marks.get(time)!
    this.mark.rely()
    this.tokenOf = tokenReader(columns)
    this.idOf = (row) => pick(row, columns)
    this.timeCell = cellReader(time)
  }

  override get stateSize(): number {
    return this.all.size + this.lines.size
  }

  /** All its input is final. */
  put(): void {}

  remove(): void {}

  append(row: Fields, rank: Rank): void {
    const [time, token] = [timeOf(this.timeCell(row)), this.tokenOf(row)]
    const nearest = this.lines.find(token)?.firstUnless((seen) => time - seen.time >= this.within)
    if (nearest !== undefined && nearest.time - time < this.within) return
    this.ledger.changed(this.remember(token, this.idOf(row), time))
    this.output.append!(row, rank)
  }

  override step(): void {
    const { all, mark, within } = this
    for (let seen = all.first; seen !== undefined && mark.watermark - seen.time >= within; seen = all.first) {
      all.delete(seen)
      seen.line.delete(seen)
      this.lines.dropIfSpent(seen.line)
      this.ledger.dropped(seen)
    }
  }

  entries(): Iterable<Entry> {
    return this.all.values()
  }

  restore(state: unknown): Entry {
    const [time, cells] = state as [number, ReadonlyArray<unknown>]
    const id = shapeOf(this.columns).make(cells)
    return this.remember(this.tokenOf(id), id, time)
  }

  private remember(token: Token, id: Fields, time: number): Seen {
    const seen = new Seen(++this.lastSerial, time, this.lines.of(token, id), this.columns)
    seen.line.add(seen)
    this.all.add(seen)
    return seen
  }
}

const refusal = (reason: string): QueryError => new QueryError({ operator: "dedupe", reason })

const routingOf = (per: ReadonlyArray<string>): Routing => ({
  kind: "keyed",
  operator: "dedupe",
  per,
  nameOf: allBut([])
})

export const dedupe = (input: Plan, columns: ReadonlyArray<string>, given: unknown): Plan =>
  unary(input, `dedupe ${showNames(columns)} within ${String(given)}`, routingOf(columns), (heading, context) => {
    const { flow } = heading
    const within = millisOf("dedupe", "within", given)
    requireColumns("dedupe", heading, columns)
    if (flow?.time === undefined) {
      throw refusal(
        "It goes by event time, and these rows have none. Give Table.events a `time`; or for one row of each id in " +
          "an ordinary table, use `orderBy` and `limit(1, { per })`"
      )
    }
    if (!flow.isFinal) throw refusal("It decides once, and some of these rows can still change. Put `final` before it")
    return new Dedupe(heading, flow.time, columns, within, context)
  })
