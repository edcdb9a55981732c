/** From a source into a snapshot. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { astOf, columnList, type SnapshotImpl } from "../../core/kernel.js"
import { NdjsonError } from "../errors.js"
import { keyGuards } from "../fields/keys.js"
import { Loader, type SnapshotOptions } from "../fields/loading.js"
import type { Source } from "../files/source.js"
import type { RowOptions } from "./options.js"
import { openRows, orThrow } from "./rows.js"
import { attempt } from "./session.js"

export interface LoadOptions extends RowOptions, SnapshotOptions {}

export const load = <E, R>(
  source: Source<E, R>,
  options: LoadOptions
): Effect.Effect<SnapshotImpl, E | NdjsonError, R> =>
  Effect.scoped(
    Effect.gen(function* () {
      const { schema } = options
      const key = columnList(options.key)
      const keyGuard = keyGuards(key)?.()
      const { reader, results } = yield* openRows(source, schema && astOf(schema), { ...options, keyGuard })
      // An empty file has no columns to find the key among.
      const columns = reader.columns.length === 0 ? key : reader.columns
      const loader = yield* attempt(
        source.path,
        () => new Loader(options, { module: "Ndjson", columns, refuse: (why) => new NdjsonError(why) })
      )
      yield* Stream.runDrain(results((result, line) => loader.append(orThrow(result), line)))
      return loader.finish()
    })
  )
