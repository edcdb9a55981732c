/** One file, through all the names that it has had. */
import * as Effect from "effect/Effect"
import type { Bookmark, Fingerprint, Progress } from "../files/bookmarks.js"
import type { Content } from "../files/content.js"
import { type Found, unrotated } from "../files/paths.js"
import type { Reading } from "./reading.js"

/** Its position. It is stored, so its form must not change. */
export interface Known<P> {
  /** The path that it had when it was written, as far as that is known. */
  readonly name: string
  /** Where it was last seen. */
  readonly path: string
  readonly inode: string
  readonly bookmark?: (Bookmark & P) | undefined
  /** Its stamp when it had been read to its end. */
  readonly done?: string | undefined
  /** Set for a rotated file that is older than the source. It is followed only so as not to be taken for a new one. */
  readonly passedOver?: Fingerprint | undefined
  /** Set once it is nowhere to be found, and higher for those that went later. */
  readonly gone?: number | undefined
}

export class Tracked<P extends Progress, E> {
  /** As it was last seen by this process, if it has been. */
  found: Found | undefined = undefined
  content: Content<E> | undefined = undefined
  reading: Reading<P, E> | undefined = undefined
  /** Whether its reading has found other bytes in place of those that it had read. */
  isChanged = false
  /** Whether it is still open, though it has been deleted or has a name that is not looked at; and whether it has been read since. */
  away: "unread" | "read" | undefined = undefined
  /** When it last grew, and when it was rotated, by the stopwatch. */
  grewAt = 0
  rotatedAt: number | undefined = undefined
  /** How its last reading ended, unless it has grown since. */
  ending: "ended" | "unfinished" | undefined = undefined

  constructor(
    /** The key of its position, and the name of its lane. */
    readonly id: string,
    public known: Known<P>
  ) {}

  /** The files of one family are what rotation has made of one path. */
  get family(): string {
    return unrotated(this.known.name)
  }

  get stopReading(): Effect.Effect<unknown> {
    return Effect.suspend(() => {
      const { reading } = this
      this.reading = undefined
      this.isChanged = false
      return reading?.stop ?? Effect.void
    })
  }

  get close(): Effect.Effect<unknown> {
    return Effect.flatMap(this.stopReading, () => {
      const { content } = this
      this.content = this.away = undefined
      return content?.close ?? Effect.void
    })
  }
}
