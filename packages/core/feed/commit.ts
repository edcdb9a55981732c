/** A commit to a feed. Its rows and cells are complete, though its two snapshots have only the kept rows. */
import { coversAll, type Members } from "../structure/areas.js"
import { CommitImpl, type Compared, nothing, type RowChange } from "../structure/commit.js"
import { type AnyCellChange, visitChangedRows } from "../structure/diff.js"
import { Editor } from "../structure/editor.js"
import { type LayoutChange, layoutChanges } from "../structure/layoutChanges.js"
import { SnapshotImpl } from "../structure/snapshot.js"
import type { Fields } from "../values/kinds.js"
import { type Batch, FeedSnapshot, indexIn } from "./feed.js"
import { TailSnapshot, withBatches } from "./tail.js"

/** The rows that became final in one commit or in several. Joining two takes constant time. */
class Finals {
  constructor(
    /** How many rows it holds that would otherwise have been let go. */
    readonly size: number,
    private readonly parts: readonly [Finals, Finals] | (() => ReadonlyArray<Batch>)
  ) {}

  *batches(): Generator<Batch> {
    const stack: Array<Finals> = [this]
    while (stack.length > 0) {
      const { parts } = stack.pop()!
      if (typeof parts === "function") yield* parts()
      else stack.push(parts[1], parts[0])
    }
  }

  followedBy(next: Finals): Finals {
    return next.size === 0 ? this : new Finals(this.size + next.size, [this, next])
  }
}

/** The first snapshot without the rows that were forgotten on the way to the second. */
const withoutForgotten = (before: SnapshotImpl, after: SnapshotImpl): SnapshotImpl => {
  if (!(before instanceof FeedSnapshot)) return before
  const editor = new Editor(before)
  visitChangedRows(before, after, false, (row) => {
    if (!after.has(row) && before.isFinal(row)) editor.remove(row, true)
  })
  return editor.finish()
}

class FeedCommit extends CommitImpl {
  private whole: Compared | undefined = undefined
  private inserts: Array<RowChange<Fields>> | undefined = undefined

  constructor(
    version: number,
    before: SnapshotImpl,
    after: SnapshotImpl,
    private readonly finals: Finals,
    selection?: Members,
    cells?: ReadonlyArray<AnyCellChange>
  ) {
    super(version, before, after, selection, cells)
  }

  override get events(): number {
    return this.finals.size
  }

  override get rows(): ReadonlyArray<RowChange<Fields>> {
    if (!this.isPlain) return super.rows
    if (this.inserts !== undefined) return this.inserts
    const { copy } = this.after.layout.shape
    this.inserts = []
    for (const batch of this.finals.batches()) {
      for (let i = 0; i < batch.rows.length; i++) {
        this.inserts.push({ _tag: "Insert", row: indexIn(batch, i), newRow: copy(batch.rows[i]!) })
      }
    }
    return this.inserts
  }

  override get layout(): ReadonlyArray<LayoutChange> {
    if (!this.isPlain) return super.layout
    const isEmptyRow = (row: Fields): boolean => this.after.layout.names.every((name) => (row[name] ?? null) === null)
    const hasEmptyRows = [...this.finals.batches()].some(({ rows }) => rows.some(isEmptyRow))
    return hasEmptyRows
      ? super.layout
      : layoutChanges(new SnapshotImpl(this.before.layout), new SnapshotImpl(this.after.layout))
  }

  override get isEmpty(): boolean {
    if (!this.isPlain) return super.isEmpty
    if (this.finals.size > 0 || (this.reset && this.after.size > 0)) return false
    return this.before.layout === this.after.layout || this.layout.length === 0
  }

  override followedBy(next: CommitImpl): CommitImpl {
    const finals = next instanceof FeedCommit ? this.finals.followedBy(next.finals) : this.finals
    return new FeedCommit(next.version, this.before, next.after, finals, next.selection)
  }

  /** The two snapshots as they would be if the commit had forgotten nothing. */
  protected override get compared(): Compared {
    const isTail = this.after instanceof TailSnapshot
    this.whole ??= {
      before: isTail ? new SnapshotImpl(this.before.layout) : withoutForgotten(this.before, this.after),
      after: withBatches(isTail ? new SnapshotImpl(this.after.layout) : this.after, this.finals.batches())
    }
    return this.whole
  }

  protected override with(selection: Members | undefined, cells: ReadonlyArray<AnyCellChange> | undefined): CommitImpl {
    const commit = new FeedCommit(this.version, this.before, this.after, this.finals, selection, cells)
    commit.whole = this.whole
    return commit
  }

  /** Whether it is just its batches, as inserts, so that no row need go into pages. */
  private get isPlain(): boolean {
    return this.selection === undefined && this.after instanceof TailSnapshot
  }
}

export const commitOfBatches = (
  version: number,
  before: SnapshotImpl,
  after: SnapshotImpl,
  batches: ReadonlyArray<Batch>
): CommitImpl => {
  const size = batches.reduce((sum, { rows }) => sum + rows.length, 0)
  return new FeedCommit(version, before, after, new Finals(size, () => batches))
}

/** The difference between two snapshots that a feed has had in the open commit. */
export const feedCommit = (version: number, before: FeedSnapshot, after: FeedSnapshot): CommitImpl =>
  commitOfBatches(version, before, after, after.batchesSince(before.feed.count) ?? [])

/** A feed's kept rows as one change from nothing. They stay in it if it is merged with commits that forget them. */
export const feedHistory = (content: FeedSnapshot, version: number, selection: Members): CommitImpl =>
  new FeedCommit(
    version,
    nothing,
    content,
    new Finals(0, () => [content.keptRows()]),
    coversAll(selection) ? undefined : selection
  )
