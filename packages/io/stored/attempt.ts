import * as Effect from "effect/Effect"
import { messageOf } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import { damaged } from "./checksum.js"

/** What an error is about. */
export type Subject = Pick<StoreError, "path" | "table">

/** Runs a step that throws `StoreError`s, and signs them. Anything else that it throws comes of data that makes no sense. */
export const attempt = <A>(subject: Subject, step: () => A): Effect.Effect<A, StoreError> =>
  Effect.try({
    try: step,
    catch: (error) => Object.assign(error instanceof StoreError ? error : damaged(messageOf(error)), subject)
  })
