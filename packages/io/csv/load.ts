/** From a source into a snapshot. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { astOf, columnList, type SnapshotImpl } from "../../core/kernel.js"
import { CsvError } from "../errors.js"
import { KeyGuard } from "../fields/keys.js"
import { Loader, type SnapshotOptions } from "../fields/loading.js"
import type { Source } from "../files/source.js"
import { openRows, orThrow, type RowOptions } from "./read/rows.js"
import { attempt } from "./read/session.js"

export interface LoadOptions extends RowOptions, SnapshotOptions {}

export const load = <E, R>(source: Source<E, R>, options: LoadOptions): Effect.Effect<SnapshotImpl, E | CsvError, R> =>
  Effect.scoped(
    Effect.gen(function* () {
      const keyGuard = new KeyGuard(columnList(options.key))
      const rows = yield* openRows(source, options.schema && astOf(options.schema), { ...options, keyGuard })
      const loader = yield* attempt(
        source.path,
        () => new Loader(options, { module: "Csv", columns: rows.columns, refuse: (why) => new CsvError(why) })
      )
      yield* Stream.runDrain(rows.results((result, line) => loader.append(orThrow(result), line)))
      return loader.finish()
    })
  )
