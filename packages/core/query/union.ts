/**
 * `union`: the rows of both sides, repeats included. Each has the identity of its side and its input.
 * State: an id for each row. Cost: constant for each changed row.
 */
import { compound, partsOf } from "../structure/identity.js"
import { identityOf } from "../structure/rank.js"
import { shapeOf, valueList } from "../structure/shape.js"
import { type Flow, mapMarks, Mark, type Span } from "./flow.js"
import type { Journal } from "./journal.js"
import { opennessOf, Operator, type Plan } from "./operator.js"
import { ById } from "./state.js"

const unitedSpan = (a: Span | undefined, b: Span | undefined): Span | undefined =>
  a && b && { shortest: Math.min(a.shortest, b.shortest), longest: Math.max(a.longest, b.longest) }

/** A column has a watermark if it has one on both sides. An ordinary table has none, as any of its rows may change. */
const unitedFlow = (left: Flow | undefined, right: Flow | undefined): Flow | undefined => {
  if (left === undefined || right === undefined) {
    const flow = left ?? right
    return flow && { ...mapMarks(flow, () => undefined), isFinal: false, runOf: undefined }
  }
  const runs = [left.runOf, right.runOf] as const
  const runOf: Flow["runOf"] = (identity) => {
    const [side, own] = partsOf(identity) as [0 | 1, unknown]
    return side + runs[side]!(own)
  }
  const united = mapMarks(left, (mark, column) => {
    const other = right.marks.get(column)
    return other && new Mark([mark, other], undefined, unitedSpan(mark.span, other.span))
  })
  const isFinal = left.isFinal && right.isFinal
  return { ...united, isFinal, perEvent: left.perEvent || right.perEvent, runOf: runs[0] && runs[1] && runOf }
}

class Union extends Operator {
  private readonly ids: ReadonlyArray<ById<number>>
  private lastId = 0

  constructor(inputs: ReadonlyArray<Operator>, journal: Journal) {
    const columns = [...new Set(inputs.flatMap(({ heading }) => heading.columns))]
    super({
      columns,
      ...opennessOf(inputs),
      key: [],
      indexed: false,
      sorted: false,
      flow: unitedFlow(inputs[0]!.heading.flow, inputs[1]!.heading.flow)
    })
    const { make, read } = shapeOf(columns)
    const values = valueList(columns.length)
    this.ids = inputs.map((input, side) => {
      const ids = new ById<number>(journal)
      input.connect({
        put: (id, row, rank) => {
          let own = ids.get(id)
          if (own === undefined) {
            own = ++this.lastId
            ids.swap(id, own)
          }
          read(row, values, 0)
          this.output.put(own, make(values), compound([side, identityOf(rank)]))
        },
        append: (row, rank) => {
          read(row, values, 0)
          this.output.append!(make(values), compound([side, identityOf(rank)]))
        },
        remove: (id) => {
          const own = ids.swap(id, undefined)
          if (own !== undefined) this.output.remove(own)
        }
      })
      return ids
    })
  }

  override step(): void {
    for (const mark of this.heading.flow?.marks.values() ?? []) mark.follow()
  }

  override get stateSize(): number {
    return this.ids.reduce((sum, { size }) => sum + size, 0)
  }
}

export const union = (left: Plan, right: Plan): Plan => ({
  label: "union",
  inputs: [left, right],
  padded: [left, right],
  routing: { kind: "union" },
  build: (inputs, { journal }) => new Union(inputs, journal)
})
