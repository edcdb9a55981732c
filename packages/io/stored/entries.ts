/** The entries of a query's state as bytes, in parts of bounded size. `docs/formats.md` gives the format. */
import type { Pass, Saved } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import { Packer, Unpacker } from "./packed.js"
import { MOST_ROW_TEXT } from "./patch.js"
import type { Part } from "./slices.js"

const PART_BYTES = 2 ** 17

type Content = Pick<Pass, "dropped" | "header"> & { readonly written: Iterable<Saved> }

/** There is at least one. Only the first part of a whole state has the query's `definition`. */
export function* partsOfEntries({ dropped, header, written }: Content, definition?: string): Generator<Part, void> {
  const packer = new Packer()
  let rows = dropped.length
  packer.write([definition ?? null, header, dropped])
  for (const { keeper, slot, state } of written) {
    if (packer.length > PART_BYTES) {
      yield { bytes: packer.take(), rows }
      rows = 0
      packer.write([null, header, []])
    }
    const start = packer.length
    packer.write(slot)
    packer.write(keeper)
    packer.write(state)
    rows++
    if (packer.length - start <= MOST_ROW_TEXT) continue
    const reason = `An entry of its query's state takes more than ${MOST_ROW_TEXT} bytes to store. Keep less in each row or aggregate`
    throw new StoreError({ kind: "Mismatch", reason })
  }
  yield { bytes: packer.take(), rows }
}

export function* partsOfPasses(passes: ReadonlyArray<Pass>): Generator<Part, void> {
  for (const pass of passes) yield* partsOfEntries(pass)
}

/** A state, put together from its parts. */
export class Entries {
  definition = ""
  header: unknown = undefined
  private readonly bySlot = new Map<number, readonly [part: Unpacker, at: number]>()

  apply(bytes: Uint8Array): { readonly rows: number; readonly size: number } {
    const { bySlot } = this
    const part = new Unpacker(bytes)
    const [definition, header, dropped] = part.read() as [string | null, unknown, ReadonlyArray<number>]
    let rows = dropped.length
    this.definition = definition ?? this.definition
    this.header = header
    for (const slot of dropped) bySlot.delete(slot)
    for (; !part.isDone; rows++) {
      bySlot.set(part.read() as number, [part, part.at])
      part.read()
      part.read()
    }
    return { rows, size: bySlot.size }
  }

  *entries(): Generator<Saved> {
    for (const [slot, [part, at]] of this.bySlot) {
      part.at = at
      yield { slot, keeper: part.read() as number, state: part.read() }
    }
  }

  release(): void {
    this.bySlot.clear()
  }
}
