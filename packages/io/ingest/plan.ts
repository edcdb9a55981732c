import type * as Effect from "effect/Effect"
import type { Progress } from "../files/bookmarks.js"
import type { Paths } from "../files/paths.js"
import type { Format, Request } from "./format.js"

export type Warn = (warning: string, path: string) => Effect.Effect<unknown>

/** Which files to read, and how. */
export interface Plan<P extends Progress, E> {
  readonly paths: Paths
  readonly format: Format<P, E>
  readonly request: Omit<Request<P>, "previous" | "resumed">
  /** In milliseconds. Without it, the files are read once. */
  readonly pollInterval: number | undefined
  /** Set where files are read side by side, as those of an event table must be for its windows to close. */
  readonly watermarkOf: ((lane: string) => number) | undefined
  readonly fileColumn: string | undefined
  readonly warn: Warn
}
