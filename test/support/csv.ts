import { Effect, Stream } from "effect"
import { Csv } from "tidetable"
import { collect, rowsIn } from "./harness.js"

export const quiet = { onWarning: () => Effect.void }

export const bytes = (input) => (typeof input === "string" ? new TextEncoder().encode(input) : input)

/** A stream of these pieces, each in a chunk of its own. */
export const pieces = (...inputs) => Stream.rechunk(Stream.fromIterable(inputs.map(bytes)), 1)

export const decode = (input, schema, options = {}) =>
  collect(Csv.decode({ ...quiet, schema, ...options })(pieces(input)))

export const load = (input, options = {}) => Effect.map(Csv.load(pieces(input), { ...quiet, ...options }), rowsIn)

export const refusal = (effect) => Effect.map(Effect.flip(effect), (error) => `${error._tag}: ${error.message}`)
