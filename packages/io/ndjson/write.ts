/** Rows as JSON. What JSON has no type for is written as a string. */
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import { type AnySchema, astOf, issueText, messageOf, show } from "../../core/kernel.js"
import { withoutEmpties } from "../csv/write/lines.js"
import { NdjsonError } from "../errors.js"
import { toJson } from "../fields/jsonText.js"
import { withoutTextReaders } from "../fields/textSchema.js"

export const rowWriter = (
  schema: AnySchema | undefined,
  path: string | undefined
): ((row: unknown) => Either.Either<string, NdjsonError>) => {
  const encode = schema ? ParseResult.encodeUnknownEither(Schema.make(withoutTextReaders(astOf(schema)))) : Either.right
  return (row) =>
    Either.orElse(encode(row), (issue) =>
      Either.mapLeft(encode(withoutEmpties(row)), () => `${show(row)} does not fit the schema: ${issueText(issue)}`)
    ).pipe(
      Either.flatMap((encoded) => Either.try({ try: () => `${toJson(encoded)}\n`, catch: messageOf })),
      Either.mapLeft((reason) => new NdjsonError({ kind: "Value", path, reason }))
    )
}
