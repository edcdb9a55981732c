/** The receiving end of a channel: the tables that its cuts are committed to, and the plan that reads them. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import {
  Editor,
  emptyIdentity,
  Layout,
  openLayout,
  type Plan,
  queryResult,
  same,
  schemaLayout,
  SnapshotImpl,
  writes
} from "../../core/kernel.js"
import type { Page } from "../../remote/kernel.js"
import type { CommitError, StoreError, TableError } from "../../stream/index.js"
import { type Engine, fill, intakeOf, makeEvents, makeTable, setPurpose, type TableImpl } from "../../stream/kernel.js"
import type { Channel } from "./channel.js"
import { gathered, type Watermarks } from "./gathered.js"
import type { Cut } from "./puller.js"

const Final = Schema.Struct({ row: Schema.Unknown, rank: Schema.Unknown })
const progressLayout = schemaLayout(Schema.Struct({ cursor: Schema.String, watermarks: Schema.Unknown }), [])

/** Its queries read each row in the commit that brings it. */
export const keepNone = { rows: 0, unread: (): number => 0 }

/** A store gives up on a query that is no longer there after so many commits. */
export const HISTORY = 100

type Write = Effect.Effect<void, CommitError>

export class Inbox {
  /** Whether a row has told the columns, which until then may be a guess. */
  private isTold = false

  private constructor(
    readonly channel: Channel,
    private readonly sources: number,
    private readonly open: TableImpl,
    /** The row of `progress` at a source's position has its watermarks, and its cursor among the final rows. */
    private readonly ofEvents: readonly [final: TableImpl, progress: TableImpl] | undefined
  ) {
    for (const table of [open, ...(ofEvents ?? [])]) setPurpose(table, { kind: "internal" })
  }

  /** With a name, the final rows and how far they have got are durable. The other rows are pulled again after a restart. */
  static make(
    engine: Engine,
    channel: Channel,
    sources: number,
    name: string | undefined
  ): Effect.Effect<Inbox, TableError | StoreError, Scope.Scope> {
    return Effect.gen(function* () {
      const { columns, flow } = channel.heading
      const stored = (part: string): object =>
        name === undefined ? {} : { name: `${name} ${part}`, durable: { history: HISTORY } }
      const table = (options: object, layout: Layout): ReturnType<typeof makeTable> =>
        makeTable(engine, options, () => ({ kind: "derived", content: new SnapshotImpl(layout) }))
      const open = yield* table({}, openLayout(queryResult, columns, []))
      if (flow === undefined) return new Inbox(channel, sources, open, undefined)
      const final = yield* makeEvents(engine, { schema: Final, keep: keepNone, ...stored("received") })
      return new Inbox(channel, sources, open, [final, yield* table(stored("progress"), progressLayout)])
    })
  }

  /** Where a source's tables are to be asked from. */
  cursorsOf(source: number): ReadonlyArray<readonly [table: string, cursor: string | undefined]> {
    const stored = (this.ofEvents?.[1].published.get("cursor", source) ?? undefined) as string | undefined
    return this.channel.tables.map((table) => [table, table === this.channel.final ? stored : undefined])
  }

  /** Takes what a query must know from the start out of the first cut of each source. It commits none of their rows. */
  plan(cuts: ReadonlyArray<Cut>): Effect.Effect<Plan, CommitError> {
    const { channel, ofEvents, open, sources } = this
    const pages = cuts.flatMap((cut) => this.pagesIn(cut))
    const gaps = new Map<string, number>()
    for (const [column, , gap] of pages.flatMap(({ marks }) => marks ?? []))
      gaps.set(column, Math.max(Number(gap), gaps.get(column) ?? -Infinity))
    const learn = this.edit(open, (snapshot) => this.withColumns(snapshot, pages))
    return Effect.as(learn, gathered(channel, { open, ofEvents }, sources, gaps))
  }

  /** How many final rows a source had forgotten before it was asked. */
  lostIn(cut: Cut): number {
    const pages = cut.get(this.channel.final!) ?? []
    return pages.reduce((lost, { rows }) => lost - rows.length, pages.at(-1)?.size ?? 0)
  }

  /** Run it in a transaction. */
  take(source: number, cut: Cut): Write {
    const { channel, ofEvents, open } = this
    const changed = this.edit(open, (snapshot) =>
      this.withRows(this.withColumns(snapshot, this.pagesIn(cut)), source, cut.get(channel.open!) ?? [])
    )
    if (ofEvents === undefined) return changed
    const [final, progress] = ofEvents
    const pages = cut.get(channel.final!)!
    const rows = pages.flatMap((page) => page.rows.map(([, row, rank]) => ({ row, rank })))
    const { cursor, marks = [] } = pages.at(-1)!
    const watermarks: Watermarks = marks.map(([column, watermark]) => [column, Number(watermark)])
    const moved = this.edit(progress, (snapshot) =>
      rows.length === 0 && same(snapshot.get("watermarks", source), watermarks)
        ? snapshot
        : writes.setCells(snapshot, [
            ["cursor", source, cursor],
            ["watermarks", source, watermarks]
          ])
    )
    return Effect.all([changed, rows.length === 0 ? Effect.void : intakeOf(final)!.append("", () => rows), moved], {
      discard: true
    })
  }

  private pagesIn(cut: Cut): ReadonlyArray<Page> {
    return this.channel.tables.flatMap((table) => cut.get(table)!)
  }

  private edit(table: TableImpl, f: (snapshot: SnapshotImpl) => SnapshotImpl): Write {
    return fill(table, f) as Write
  }

  /** Only the rows of a `select` can tell its columns, so a source that has had none may name fewer. */
  private withColumns(snapshot: SnapshotImpl, pages: ReadonlyArray<Page>): SnapshotImpl {
    if (!this.channel.heading.open) return snapshot
    const { layout } = snapshot
    const dropsGuess = !this.isTold && pages.some(({ rows }) => rows.length > 0)
    this.isTold ||= dropsGuess
    const lists = [dropsGuess ? [] : layout.names, ...pages.map(({ columns }) => columns)]
    const names = [...new Set(lists.sort((a, b) => b.length - a.length).flat())]
    if (same(names, layout.names)) return snapshot
    const wider = writes.addColumns(snapshot, names).copy()
    wider.layout = new Layout(
      names.map((name) => wider.layout.require(name)),
      [],
      queryResult
    )
    return wider
  }

  /** The sources' row indexes are interleaved. */
  private withRows(snapshot: SnapshotImpl, source: number, pages: ReadonlyArray<Page>): SnapshotImpl {
    const { sources } = this
    const editor = new Editor(snapshot)
    const absent = new Set<number>()
    if (pages[0]?.isWhole) for (const index of snapshot.indexes()) if (index % sources === source) absent.add(index)
    for (const { rows } of pages) {
      for (const [own, row, rank] of rows) {
        const index = own * sources + source
        absent.delete(index)
        if (row === undefined) editor.remove(index)
        else {
          editor.put(index, row)
          editor.setRank(index, rank ?? emptyIdentity)
        }
      }
    }
    for (const index of absent) editor.remove(index)
    return editor.finish()
  }
}
