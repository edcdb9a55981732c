/** A source as text: its records, or its cells. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { Cell, Column } from "../../../core/index.js"
import type { CsvError } from "../../errors.js"
import { badRecord } from "../../fields/binding.js"
import type { Source } from "../../files/source.js"
import type { ReadOptions } from "../options.js"
import { TextRecord } from "../records.js"
import { Warnings } from "../../files/warnings.js"
import type { CutRecord } from "./cutRecord.js"
import { openSession, type Session } from "./session.js"

const textsOf = (session: Session<unknown>, record: CutRecord, count: number): ReadonlyArray<string> => {
  const texts = record.texts(count)
  if (record.flaw !== undefined) throw session.explain(badRecord(record), record)
  return texts
}

export const recordsOf = <E, R>(
  source: Source<E, R>,
  options: ReadOptions
): Stream.Stream<TextRecord, E | CsvError, R> =>
  Stream.unwrapScoped(
    Effect.map(
      Effect.suspend(() => openSession(source, options, [], new Warnings(options.onWarning, source.path), false)),
      ({ session }) => {
        const { header, names } = session.format.heading
        const known = header !== null || typeof options.header === "object" ? names : undefined
        return session.scan((record) => {
          const quoted = names.map((_, field) => field < record.count && record.isQuoted(field))
          return new TextRecord(
            textsOf(session, record, names.length),
            known,
            record.line,
            record.row,
            record.offset,
            quoted.includes(true) ? quoted : undefined
          )
        })
      }
    )
  )

export const cellsOf = <E, R>(
  source: Source<E, R>,
  options: ReadOptions
): Stream.Stream<Cell.Cell<string>, E | CsvError, R> =>
  Stream.unwrapScoped(
    Effect.gen(function* () {
      const { session } = yield* openSession(
        source,
        { ...options, header: false },
        [],
        new Warnings(options.onWarning, source.path),
        false
      )
      const cells = (record: CutRecord): ReadonlyArray<Cell.Cell<string>> =>
        textsOf(session, record, record.count).map((text, position) =>
          Cell.make(Column.letters(position), record.row - 1, text)
        )
      return Stream.flattenIterables(session.scan(cells, true))
    })
  )
