/** Follows some tables of one member. What it pulls in one go is a cut: their changes up to one commit. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as FiberId from "effect/FiberId"
import { type Ask, type Page, pageOf } from "../../remote/kernel.js"
import type { ClusterError, Refuse } from "../errors.js"
import type { Link } from "./protocol.js"

/** The pages of each table, of which there is at least one. */
export type Cut = ReadonlyMap<string, ReadonlyArray<Page>>

export interface Reader {
  readonly name: string
  readonly link: Link
  readonly refuse: Refuse
}

export class Puller {
  private begun = 0
  private finished = 0
  private nextFinish = Deferred.unsafeMake<void>(FiberId.none)

  constructor(
    private readonly reader: Reader,
    readonly member: number,
    /** For each table, the cursor that it has. To ask from a cursor says that the rows before it are no longer needed. */
    readonly cursors: Map<string, string | undefined>
  ) {}

  pull(waits: boolean): Effect.Effect<Cut, ClusterError> {
    return Effect.suspend(() => {
      this.begun++
      return this.start(waits)
    })
  }

  /** Call it once the last cut has been committed. */
  finish(cut: Cut): void {
    for (const [table, pages] of cut) this.cursors.set(table, pages.at(-1)!.cursor)
    this.finished = this.begun
    const waiting = this.nextFinish
    this.nextFinish = Deferred.unsafeMake(FiberId.none)
    Deferred.unsafeDone(waiting, Effect.void)
  }

  /** Waits until all that the member has now has been committed here. */
  readonly catchUp: Effect.Effect<void, ClusterError> = Effect.suspend(() => {
    const { begun, cursors, member, reader } = this
    const tables = [...cursors.keys()]
    const check: Effect.Effect<void, ClusterError> = Effect.suspend(() => {
      const { nextFinish } = this
      if (this.finished > begun) return Effect.void
      return Effect.flatMap(reader.link(member, "cursors", { tables }), (theirs) =>
        tables.every((table, i) => cursors.get(table) === theirs[i]) ? Effect.void : Effect.zipRight(nextFinish, check)
      )
    })
    return check
  })

  private start(waits: boolean): Effect.Effect<Cut, ClusterError> {
    const asks = Array.from(this.cursors, ([table, from]) => ({ table, from }))
    return this.gather(asks, waits, new Map())
  }

  private gather(
    asks: ReadonlyArray<Ask & { readonly table: string }>,
    waits: boolean,
    cut: Map<string, Array<Page>>
  ): Effect.Effect<Cut, ClusterError> {
    const { link, name, refuse } = this.reader
    return Effect.flatMap(link(this.member, "pull", { reader: name, asks, waits }), (texts) => {
      const decoded = Either.all(asks.map((_, i) => pageOf(texts[i] ?? "", texts[i]?.length ?? 0)))
      if (Either.isLeft(decoded)) return refuse("Refused", `A page of rows cannot be read: ${decoded.left}`)
      const pages = decoded.right
      // The member has let go of that commit, as it does when it moves.
      if (cut.size > 0 && pages.some(({ isFirst }) => isFirst)) return this.start(false)
      const more = asks.flatMap(({ from, table }, i) => {
        const page = pages[i]!
        cut.set(table, [...(cut.get(table) ?? []), page])
        return page.after === null
          ? []
          : [{ table, from: page.isWhole ? undefined : from, to: page.cursor, after: page.after }]
      })
      return more.length === 0 ? Effect.succeed(cut) : this.gather(more, false, cut)
    })
  }
}
