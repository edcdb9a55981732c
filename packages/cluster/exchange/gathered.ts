/**
 * The rows of a channel from all its members, as if one operator had made them: each has the rank that it had there, and
 * each watermark is the least of theirs.
 * State: each member's watermarks.
 */
import {
  ById,
  type Fields,
  from,
  type Heading,
  type Journal,
  limit,
  mapMarks,
  Mark,
  Operator,
  type Plan,
  shapeOf
} from "../../core/kernel.js"
import type { Channel } from "./channel.js"

/** For each column of time, its watermark. That is NaN if a user's function has changed the column. */
export type Watermarks = ReadonlyArray<readonly [column: string, watermark: number]>

export interface Tables {
  /** The rows that can still change, with their ranks. Its columns are those of the final rows too. */
  readonly open: object
  /** Events of `row` and `rank`; and a row of `watermarks` for each member. */
  readonly ofEvents: readonly [final: object, progress: object] | undefined
}

const ignore = (): void => undefined

class Gathered extends Operator {
  private readonly watermarks: ById<Watermarks>

  constructor(
    heading: Heading,
    [open, final, progress]: ReadonlyArray<Operator>,
    private readonly members: number,
    journal: Journal
  ) {
    super(heading)
    const { copy } = shapeOf(heading.columns)
    this.watermarks = new ById(journal)
    open!.connect({ put: (id, row, rank) => this.output.put(id, row, rank), remove: (id) => this.output.remove(id) })
    final?.connect({
      put: ignore,
      remove: ignore,
      append: ({ rank, row }) => this.output.append!(copy(row as Fields), rank)
    })
    progress?.connect({
      put: (id, row) => void this.watermarks.swap(id, row["watermarks"] as Watermarks),
      remove: ignore
    })
  }

  override step(): void {
    for (const [column, mark] of this.heading.flow?.marks ?? []) {
      let least = Infinity
      for (let id = 0; id < this.members; id++)
        least = Math.min(least, this.watermarks.get(id)?.find(([own]) => own === column)?.[1] ?? -Infinity)
      mark.advance(Number.isNaN(least) ? -Infinity : least, Number.isNaN(least))
    }
  }
}

/** `gaps` has, for each column of time, up to when rows may be missing. */
export const gathered = (
  { heading: sent, keysMove }: Channel,
  { ofEvents, open }: Tables,
  members: number,
  gaps: ReadonlyMap<string, number>
): Plan => {
  // One row for each key, or a subscriber that goes by keys would hear a moved row come before it goes, and so lose it.
  const openRows = keysMove ? limit(from(open), 1, 0, sent.key) : from(open)
  const inputs = [openRows, ...(ofEvents ?? []).map(from)]
  return {
    label: "gathered",
    inputs,
    routing: undefined,
    build: (operators, { journal }) => {
      const { columns, lacksColumns = false } = sent.open ? operators[0]!.heading : sent
      const key = sent.key.every((name) => columns.includes(name)) ? sent.key : []
      const marked =
        sent.flow && mapMarks(sent.flow, ({ span }, column) => new Mark([], gaps.get(column) ?? -Infinity, span))
      const flow = marked && { ...marked, runOf: undefined }
      return new Gathered({ ...sent, columns, lacksColumns, key, indexed: false, flow }, operators, members, journal)
    }
  }
}
