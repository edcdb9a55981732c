/** NDJSON as a format that can be followed and resumed. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { NdjsonError } from "../errors.js"
import type { Piece, TextFormat } from "../ingest/format.js"
import { refuse } from "./flaws.js"
import type { FormatOptions } from "./options.js"
import { openRows, orThrow, type Progress } from "./rows.js"

const sifted = (results: ReadonlyArray<unknown>): Piece => ({
  rows: results.filter((result) => !(result instanceof NdjsonError)) as Array<object>,
  flaws: results
    .filter((result) => result instanceof NdjsonError)
    .flatMap(({ flaws = [], text = "" }) => flaws.map((flaw) => ({ ...flaw, record: text })))
})

export const ndjsonFormat = (options: FormatOptions): TextFormat<Progress, NdjsonError> => ({
  name: "ndjson",
  refuse,
  open: (source, { keyGuard, previous, resumed, schema, setsAside }) =>
    Effect.map(
      openRows(source, schema, { ...options, resumed, previous, keyGuard: keyGuard?.() }),
      ({ progress, reader, results }) => ({
        get columns() {
          return reader.columns
        },
        progress,
        pieces: setsAside
          ? Stream.map(
              results((result) => result),
              sifted
            )
          : Stream.map(results(orThrow), (rows) => ({ rows: rows as Array<object>, flaws: [] }))
      })
    )
})
