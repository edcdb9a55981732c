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

/** The indexes of the rows of one snapshot that were forgotten on the way to another. */
const forgottenBetween = (before: SnapshotImpl, after: SnapshotImpl): ReadonlyArray<number> => {
  const rows: Array<number> = []
  if (!(before instanceof FeedSnapshot)) return rows
  visitChangedRows(before, after, false, (row) => {
    if (!after.has(row) && before.isFinal(row)) rows.push(row)
  })
  return rows
}

const without = (snapshot: SnapshotImpl, rows: ReadonlyArray<number>): SnapshotImpl => {
  const editor = new Editor(snapshot)
  for (const row of rows) editor.remove(row, true)
  return editor.finish()
}

/** All that a commit has done to a feed, of which listeners and subscribers hear only the first. */
export interface Outcome {
  /** The same change between ordinary snapshots, from which nothing is forgotten. */
  readonly whole: CommitImpl
  /** The indexes of the rows that have become final. */
  readonly finalised: ReadonlyArray<number>
  /** Each row that has been forgotten, with a snapshot that has it. */
  readonly forgotten: ReadonlyArray<{ readonly index: number; readonly snapshot: SnapshotImpl }>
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

  /** Nobody can have edited the rows that its snapshots lack, so those are as they were. */
  override edited(before = this.before, after = this.after): CommitImpl {
    const deleted = this.finalIndexes.filter((row) => this.after.has(row) && !after.has(row))
    return new CommitImpl(
      this.version,
      without(before, forgottenBetween(this.before, this.after)),
      without(withBatches(after, this.finals.batches()), deleted)
    )
  }

  get outcome(): Outcome {
    const { after, before, finalIndexes: finalised } = this
    const whole = this.edited()
    const forgotten = [
      ...forgottenBetween(before, after).map((index) => ({ index, snapshot: before })),
      ...finalised.filter((index) => !after.has(index)).map((index) => ({ index, snapshot: whole.after }))
    ]
    return { whole, finalised, forgotten }
  }

  /** The two snapshots as they would be if the commit had forgotten nothing. */
  protected override get compared(): Compared {
    const { after, before } = this
    const isTail = after instanceof TailSnapshot
    this.whole ??= {
      before: isTail ? new SnapshotImpl(before.layout) : without(before, forgottenBetween(before, after)),
      after: withBatches(isTail ? new SnapshotImpl(after.layout) : after, this.finals.batches())
    }
    return this.whole
  }

  protected override with(selection: Members | undefined, cells: ReadonlyArray<AnyCellChange> | undefined): CommitImpl {
    const commit = new FeedCommit(this.version, this.before, this.after, this.finals, selection, cells)
    commit.whole = this.whole
    return commit
  }

  private get finalIndexes(): ReadonlyArray<number> {
    return [...this.finals.batches()].flatMap((batch) => batch.rows.map((_, i) => indexIn(batch, i)))
  }

  /** Whether it is just its batches, as inserts, so that no row need go into pages. */
  private get isPlain(): boolean {
    return this.selection === undefined && this.after instanceof TailSnapshot
  }
}

/** Undefined for a commit to an ordinary table. */
export const outcomeOf = (commit: CommitImpl): Outcome | undefined =>
  commit instanceof FeedCommit ? commit.outcome : undefined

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
