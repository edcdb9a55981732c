/** Reading and writing are plain generators, which throw their refusals and yield an effect where they must wait. */
import type { PlatformError } from "@effect/platform/Error"
import * as Effect from "effect/Effect"
import { messageOf } from "../../core/kernel.js"
import { ParquetError } from "../errors.js"
import type { Limits } from "./options.js"

export type Steps<A, E = PlatformError> = Effect.fn.Return<A, E>

export const damaged = (what: string): ParquetError =>
  new ParquetError({ kind: "Damaged", reason: `The file is damaged: ${what}. Copy or export it again` })

export const checkLimit = (what: string, amount: number, name: keyof Limits, limits: Required<Limits>): void => {
  if (amount <= limits[name]) return
  const reason = `${what}, which is over the limit of ${limits[name]}. If you trust the file, raise \`${name}\``
  throw new ParquetError({ kind: "Limit", reason })
}

type Place = Pick<ParquetError, "path" | "row" | "column">

/** Adds what a refusal does not say of its place yet. Anything else that decoding throws comes from bytes that make no sense. */
export const placed = (error: unknown, place: Place): ParquetError => {
  const { column, kind, path, reason, row } = error instanceof ParquetError ? error : damaged(messageOf(error))
  return new ParquetError({
    kind,
    reason,
    path: path ?? place.path,
    row: row ?? place.row,
    column: column ?? place.column
  })
}

function* caught<A, E>(path: string | undefined, steps: () => Steps<A, E>): Steps<A, E | ParquetError> {
  try {
    return yield* steps()
  } catch (error) {
    if (error instanceof ParquetError) return yield* placed(error, { path })
    throw error
  }
}

export const run = <A, E>(path: string | undefined, steps: () => Steps<A, E>): Effect.Effect<A, E | ParquetError> =>
  Effect.gen(() => caught(path, steps))

/** As `run`, for one step that never waits. */
export const attempt = <A>(path: string, step: () => A): Effect.Effect<A, ParquetError> =>
  Effect.catchAll(Effect.try({ try: step, catch: (error) => error }), (error) =>
    error instanceof ParquetError ? placed(error, { path }) : Effect.die(error)
  )

/** What stands in for a value that does not fit. */
export class Misfit {
  constructor(
    readonly reason: string,
    readonly value?: unknown
  ) {}
}
