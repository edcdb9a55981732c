/** Tells when a source has input at hand, as opposed to waiting for more to be written. */
import * as Effect from "effect/Effect"
import type { Reader, Source } from "./source.js"

/** The same source, which reports each change, and the bytes that it gives. A stream has only what it has handed over. */
export const reportingActivity = <E, R>(
  source: Source<E, R>,
  report: (isBusy: boolean, bytes: number) => void
): Source<E, R> => {
  const watching = (reader: Reader<E>): Reader<E> => ({
    ...reader,
    pull: (impatient) =>
      Effect.suspend(() => {
        report(source.again !== undefined, 0)
        return Effect.map(reader.pull(impatient), (pulled) => {
          report(typeof pulled !== "string", typeof pulled === "string" ? 0 : pulled.length)
          return pulled
        })
      })
  })
  return { ...source, open: Effect.map(source.open, watching) }
}
