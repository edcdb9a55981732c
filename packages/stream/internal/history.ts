import { Change, coversAll, emptySheet, type Members, type Store } from "../../core/kernel.js"

/** A table's content as one change from nothing. */
export const historyOf = (content: Store, version: number, selection: Members): Change =>
  new Change(version, emptySheet, content, coversAll(selection) ? undefined : selection)
