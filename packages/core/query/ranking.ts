/**
 * The `rank` of `limit`: numbers the rows of each group, in their order.
 * State: the rows that the limit lets through, unless they are final. Cost: the rows whose rank changes.
 */
import { QueryError } from "../errors.js"
import type { Rank } from "../structure/rank.js"
import type { Extend } from "../structure/shape.js"
import type { Fields } from "../values/kinds.js"
import type { Token } from "../values/order.js"
import { show } from "../values/text.js"
import type { Journal } from "./journal.js"
import { type Line, type Lines, plainLines } from "./lines.js"
import { type Heading, Operator, type Plan, type Receiver, tokenReader, unary } from "./operator.js"
import { extender } from "./rowwise.js"
import { ById } from "./state.js"
import { ChangesIn, type Linked } from "./timeline.js"
import { allBut, rowByRow } from "./routing.js"

class Ranked implements Linked<Ranked> {
  readonly time = 0
  previous: Ranked | undefined = undefined
  next: Ranked | undefined = undefined
  position = 0

  constructor(
    readonly serial: number,
    readonly id: number,
    readonly row: Fields,
    /** Its whole rank, by which it is ordered. */
    readonly identity: Rank,
    readonly line: Line<Ranked>
  ) {}
}

class Ranking extends Operator implements Receiver {
  private readonly rows: ById<Ranked>
  private readonly lines: Lines<Line<Ranked>>
  private readonly changes = new ChangesIn<Line<Ranked>, Ranked>()
  /** A group's rows become final together, and in order. This counts those of one pass. */
  private readonly finals = new Map<Token, number>()
  private lastSerial = 0

  constructor(
    heading: Heading,
    private readonly extend: Extend,
    private readonly offset: number,
    private readonly tokenOf: (row: Fields) => Token,
    private readonly journal: Journal
  ) {
    super(heading)
    this.rows = new ById(journal)
    this.lines = plainLines(journal)
  }

  override get stateSize(): number {
    return this.rows.size + this.lines.size
  }

  put(id: number, row: Fields, rank: Rank): void {
    const ranked = new Ranked(++this.lastSerial, id, row, rank, this.lines.of(this.tokenOf(row), row))
    ranked.line.add(ranked)
    this.note(ranked)
    this.leave(this.rows.swap(id, ranked))
  }

  remove(id: number): void {
    this.leave(this.rows.swap(id, undefined))
    this.output.remove(id)
  }

  append(row: Fields, rank: Rank): void {
    const token = this.tokenOf(row)
    const position = (this.finals.get(token) ?? this.offset) + 1
    if (this.finals.size === 0) this.journal.record(this, undefined, undefined)
    this.finals.set(token, position)
    this.output.append!(this.extend(row, [position]), rank)
  }

  override step(): void {
    for (const [line, changes] of this.changes) {
      line.sweep(changes, this.number)
      this.lines.dropIfSpent(line)
    }
    this.undo()
  }

  undo(): void {
    if (this.changes.size > 0) this.changes.clear()
    if (this.finals.size > 0) this.finals.clear()
  }

  private readonly number = (ranked: Ranked): boolean => {
    const position = (ranked.previous?.position ?? this.offset) + 1
    if (position === ranked.position) return false
    this.journal.set(ranked, "position", position)
    this.output.put(ranked.id, this.extend(ranked.row, [position]), ranked.identity)
    return true
  }

  private leave(ranked: Ranked | undefined): void {
    if (ranked === undefined) return
    ranked.line.delete(ranked)
    this.note(ranked)
  }

  private note(ranked: Ranked): void {
    if (this.changes.size === 0) this.journal.record(this, undefined, undefined)
    this.changes.note(ranked.line, ranked)
  }
}

export const ranking = (limited: Plan, column: string, offset: number, per: ReadonlyArray<string>): Plan =>
  // The limit has brought the rows of each group together already.
  unary(limited, `rank as ${show(column)}`, rowByRow(allBut([column])), (input, { journal }) => {
    if (typeof column !== "string")
      throw new QueryError({ operator: "limit", reason: `\`rank\` is the name of a new column, not ${show(column)}` })
    const { extend, heading } = extender(input, [column])
    return new Ranking(heading, extend, offset, tokenReader(per), journal)
  })
