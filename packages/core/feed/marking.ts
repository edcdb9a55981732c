/** A feed that is edited as an ordinary table is, and is told which of its rows are final and which to forget. */
import { Editor } from "../structure/editor.js"
import type { SnapshotImpl } from "../structure/snapshot.js"
import * as Tree from "../structure/tree.js"
import { byNumber, FeedSnapshot, Link } from "./feed.js"
import { noPast } from "./writer.js"

/** A feed with no event time, none of whose rows is final yet. */
export const openFeed = (content: SnapshotImpl, perEvent: boolean): FeedSnapshot => {
  const { count, forgotten, lost, watermarks } = noPast
  const flow = { isFinal: false, perEvent, time: undefined, marks: new Map(), runOf: undefined }
  return new FeedSnapshot(content, { flow, count, watermarks, lost, forgotten, finals: Tree.empty, link: undefined })
}

/** The snapshot after an edit that has left the final rows alone. */
export const edited = (last: SnapshotImpl, content: SnapshotImpl): SnapshotImpl =>
  last instanceof FeedSnapshot && content !== last ? new FeedSnapshot(content, last.feed) : content

export const markFinal = (last: FeedSnapshot, indexes: ReadonlyArray<number>): FeedSnapshot => {
  if (indexes.length === 0) return last
  const { count, finals, link } = last.feed
  const [rows, ranks] = [indexes.map((row) => last.rowAt(row)), indexes.map((row) => last.rankAt(row))]
  return new FeedSnapshot(last, {
    ...last.feed,
    count: count + indexes.length,
    finals: indexes.reduce((tree, row) => Tree.insert(tree, row, byNumber), finals!),
    link: new Link({ first: count, rows, indexes, ranks }, link)
  })
}

export const forgetFinal = (last: FeedSnapshot, indexes: ReadonlyArray<number>): FeedSnapshot => {
  if (indexes.length === 0) return last
  const editor = new Editor(last)
  for (const row of indexes) editor.remove(row)
  const finals = indexes.reduce((tree, row) => Tree.remove(tree, row, byNumber), last.feed.finals!)
  return new FeedSnapshot(editor.finish(), { ...last.feed, finals })
}
