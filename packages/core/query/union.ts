/**
 * `union`: the rows of both sides, repeats included. Each has the identity of its side and its input.
 * State: an id for each row. Cost: constant for each changed row.
 */
import { compound } from "../structure/identity.js"
import { identityOf } from "../structure/rank.js"
import { shapeOf, valueList } from "../structure/shape.js"
import type { Journal } from "./journal.js"
import { opennessOf, Operator, type Plan } from "./operator.js"
import { ById } from "./state.js"

class Union extends Operator {
  private readonly ids: ReadonlyArray<ById<number>>
  private lastId = 0

  constructor(inputs: ReadonlyArray<Operator>, journal: Journal) {
    const columns = [...new Set(inputs.flatMap(({ heading }) => heading.columns))]
    super({ columns, ...opennessOf(inputs), key: [], indexed: false, sorted: false })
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
        remove: (id) => {
          const own = ids.swap(id, undefined)
          if (own !== undefined) this.output.remove(own)
        }
      })
      return ids
    })
  }

  override get stateSize(): number {
    return this.ids.reduce((sum, { size }) => sum + size, 0)
  }
}

export const union = (left: Plan, right: Plan): Plan => ({
  label: "union",
  inputs: [left, right],
  padded: [left, right],
  build: (inputs, { journal }) => new Union(inputs, journal)
})
