/**
 * Ties break by identity, and an event's is its position among all events. A partition has only some, so each comes with two
 * more cells, its producer and its position there, and this operator makes those its identity.
 */
import {
  extendOf,
  type Fields,
  type Heading,
  Layout,
  Operator,
  type Plan,
  type Receiver,
  rowByRow,
  unary
} from "../../core/kernel.js"

export const PRODUCER = "(producer)"
export const SEQUENCE = "(sequence)"

/** Producers sort by their feeders, and then by when they began. */
export const producerNumber = (feeder: number, startedAt: number): number => feeder * 2 ** 42 + startedAt

const count = { accepts: Number.isSafeInteger, explain: (): string => "It must be a whole number" }

/** The filters on whole rows have been passed before they were sent. */
export const numberedLayout = ({ contract, fields, width }: Layout): Layout =>
  new Layout([...fields, ...[PRODUCER, SEQUENCE].map((name, i) => ({ name, slot: width + i, rule: count }))], [], {
    newColumns: undefined,
    keepsEmptyRows: contract.keepsEmptyRows,
    row: undefined
  })

const runOf = (identity: unknown): string => String((identity as ReadonlyArray<number>)[0]).padStart(16, "0")

class Numbered extends Operator implements Receiver {
  private readonly own: ReturnType<typeof extendOf>

  constructor(input: Heading) {
    const columns = input.columns.slice(0, -2)
    super({ ...input, columns, indexed: false, flow: { ...input.flow!, runOf } })
    this.own = extendOf(columns, [])
  }

  put(): void {}

  remove(): void {}

  append(row: Fields): void {
    this.output.append!(this.own(row, []), [row[PRODUCER], row[SEQUENCE]])
  }
}

export const numbered = (events: Plan): Plan =>
  unary(events, "numbered", rowByRow(), (heading) => new Numbered(heading))
