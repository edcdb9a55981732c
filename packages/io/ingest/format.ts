/** What a format of files must offer. Finding, following and resuming them is the same for all. */
import type { PlatformError } from "@effect/platform/Error"
import type * as Effect from "effect/Effect"
import type * as AST from "effect/SchemaAST"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { Source as Sources } from "../../stream/index.js"
import type { KeyGuard } from "../fields/keys.js"
import type { Progress } from "../files/bookmarks.js"
import type { RandomAccess } from "../files/randomAccess.js"
import type { Refuse, Source } from "../files/source.js"

export type Flaw = Omit<Sources.Reject, "origin">

/** Up to 1,024 records. The rows are the reader's to change. */
export interface Piece {
  readonly rows: ReadonlyArray<object>
  readonly flaws: ReadonlyArray<Flaw>
}

export interface Request<P extends Progress> {
  /** That of the rows. Without one, the format tells their types. */
  readonly schema: AST.AST | undefined
  /**
   * For a table with a key, gives the guard for one file, which has the key's `columns`. A format that can lose digits of those
   * shows it each row, and takes a refusal for a flaw of the record.
   */
  readonly keyGuard?: (() => KeyGuard) | undefined
  /** Whether a bad record's flaws come with the pieces. Otherwise it ends them, after the rows before it. */
  readonly setsAside: boolean
  /** Whether `progress` will be asked for. */
  readonly tracks: boolean
  /** How far an earlier reading of this file got. A source of text then starts at its last record, which is passed over. */
  readonly resumed: P | undefined
  /** The same for the file that stood at the path before this one. */
  readonly previous: P | undefined
}

export interface Records<P extends Progress, E> {
  /** In the file's order, as far as they are known. */
  readonly columns: ReadonlyArray<string>
  /** As of the last piece. It is stored as JSON, so its form must not change. */
  readonly progress: () => P
  /** It can be run once, and must not read ahead of what it is asked for. */
  readonly pieces: Stream.Stream<Piece, E>
}

interface Common<E> {
  readonly name: string
  readonly refuse: Refuse<E>
}

/** One whose records follow each other, so that a file can be read while it grows. */
export interface TextFormat<P extends Progress, E> extends Common<E> {
  readonly open: <E2, R>(
    source: Source<E2, R>,
    request: Request<P>
  ) => Effect.Effect<Records<P, E | E2>, E | E2, R | Scope.Scope>
}

/** One that can be read only once it has been written to its end. In its progress, only `last.row` and `last.line` count. */
export interface WholeFormat<P extends Progress, E> extends Common<E> {
  readonly isFinished: (file: RandomAccess) => Effect.Effect<boolean, PlatformError>
  readonly openWhole: (
    file: RandomAccess,
    request: Request<P>
  ) => Effect.Effect<Records<P, E | PlatformError>, E | PlatformError, Scope.Scope>
}

export type Format<P extends Progress, E> = TextFormat<P, E> | WholeFormat<P, E>
