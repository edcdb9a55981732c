import { Effect } from "effect"
import { Ndjson } from "tidetable"
import { pieces } from "./csv.js"
import { collect } from "./harness.js"

/** Options that keep the warnings in `said`. */
export const listening = () => {
  const said = []
  return { said, onWarning: (warning) => Effect.sync(() => said.push(warning)) }
}

/** Each line's row or error, the errors alone, and the warnings. The input is one piece, or a list of them. */
export const outcome = (input, schema, options = {}) =>
  Effect.gen(function* () {
    const { onWarning, said } = listening()
    const eithers = yield* collect(Ndjson.decodeEither({ schema, onWarning, ...options })(pieces(...[input].flat())))
    const results = eithers.map((either) => (either._tag === "Left" ? either.left : either.right))
    return { results, errors: eithers.flatMap((either) => either.left ?? []), said }
  })

export const linesOf = (...values) => values.map((value) => `${JSON.stringify(value)}\n`).join("")
