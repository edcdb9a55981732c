import * as Command from "@effect/cli/Command"
import * as Options from "@effect/cli/Options"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Csv } from "../io/index.js"
import * as io from "../io/kernel.js"
import { file, inFlags, readOptions } from "./flags.js"
import { openInput } from "./input.js"
import { print, printable } from "./terminal.js"

const SCHEMAS: Readonly<Record<Csv.InspectedColumn["type"], string>> = {
  text: "Schema.String",
  boolean: "Schema.Boolean",
  integer: "Schema.Int",
  number: "Schema.Number",
  bigint: "Schema.BigInt",
  decimal: "Schema.BigDecimal",
  date: "Schema.Date"
}

const propertyOf = (name: string): string =>
  name === "__proto__" ? '["__proto__"]' : /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name)

const schemaOf = ({ columns }: Csv.Inspection): string => {
  const fields = columns.map(
    ({ name, nullable, type }) =>
      `  ${propertyOf(name)}: ${nullable ? `Schema.NullOr(${SCHEMAS[type]})` : SCHEMAS[type]}`
  )
  return `const Row = Schema.Struct({\n${fields.join(",\n")}\n})`
}

const describe = (found: Csv.Inspection): string => {
  const mark = (character: string | null): string => (character === null ? "none" : JSON.stringify(character))
  const facts = {
    Encoding: found.encoding,
    Delimiter: mark(found.delimiter),
    Quote: mark(found.quote),
    Escape: mark(found.escape),
    Decimal: mark(found.decimal),
    Header: found.header === null ? "none" : `record ${found.skipRows + 1}`,
    Rows: found.rowCount
  }
  const parts = [
    Object.entries(facts).map(([name, value]) => `${name.padEnd(11)}${value}`),
    found.warnings.map((warning) => `warning: ${inFlags(warning)}`),
    [schemaOf(found)]
  ]
  return parts.flatMap((lines) => lines.join("\n") || []).join("\n\n")
}

const json = Options.boolean("json").pipe(Options.withDescription("Print one JSON object."))

export const inspect = Command.make("inspect", { file, json, options: readOptions }, ({ file, json, options }) =>
  Effect.gen(function* () {
    const found = yield* Effect.scoped(Effect.flatMap(openInput(file), (source) => io.inspect(source, options)))
    const text = json ? JSON.stringify({ ...found, schema: schemaOf(found) }, undefined, 2) : describe(found)
    yield* print(Stream.make(`${printable(text)}\n`))
  })
).pipe(Command.withDescription("Show a file's format, what was skipped or guessed, and a Schema for it."))
