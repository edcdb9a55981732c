import * as Command from "@effect/cli/Command"
import * as Options from "@effect/cli/Options"
import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { Csv, Ndjson } from "../io/index.js"
import { openRows, orThrow, writeAtomically } from "../io/kernel.js"
import { file, readOptions, text } from "./flags.js"
import { openInput } from "./input.js"
import { complain, print } from "./terminal.js"

const flags = {
  file,
  to: Options.choice("to", ["csv", "ndjson"]).pipe(Options.withDescription("The format to write.")),
  output: Options.text("output").pipe(
    Options.withAlias("o"),
    Options.withDescription("A file to replace all at once, in place of standard output."),
    Options.map((path) => (path === "-" ? undefined : path)),
    Options.withDefault(undefined)
  ),
  text,
  keepFormulas: Options.boolean("keep-formulas").pipe(
    Options.withDescription("Put no ' before text that a spreadsheet would run.")
  ),
  options: readOptions
}

export const convert = Command.make("convert", flags, ({ file, keepFormulas, options, output, text, to }) =>
  Effect.gen(function* () {
    const onWarning = (warning: string): Effect.Effect<void> => complain("warning", warning)
    const { columns, results } = yield* openRows(yield* openInput(file), undefined, {
      ...options,
      infer: !text,
      onWarning
    })
    const rows = results((row) => orThrow(row) as object)
    const bytes: Stream.Stream<Uint8Array, Error> =
      to === "csv" ? Csv.encode({ columns, guardFormulas: !keepFormulas })(rows) : Ndjson.encode()(rows)
    yield* output === undefined ? print(bytes) : writeAtomically(output, bytes)
  }).pipe(Effect.scoped)
).pipe(Command.withDescription("Write a file's table as clean UTF-8: commas, decimal points and ISO dates."))
