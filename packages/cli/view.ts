import * as Command from "@effect/cli/Command"
import * as Options from "@effect/cli/Options"
import * as NodeStream from "@effect/platform-node/NodeStream"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { basename } from "node:path"
import { show } from "../core/kernel.js"
import { Csv } from "../io/index.js"
import { csvFormat, ingestOnce } from "../io/kernel.js"
import { Dataflow, Pipe, Table } from "../stream/index.js"
import { View } from "../view/index.js"
import { file, readOptions, STANDARD_INPUT, text } from "./flags.js"
import { openInput } from "./input.js"
import { complain, print } from "./terminal.js"

const flags = {
  file,
  follow: Options.boolean("follow").pipe(
    Options.withAlias("f"),
    Options.withDescription("Go on showing the rows that are added to it.")
  ),
  host: Options.text("host").pipe(
    Options.withDescription("The address to listen on."),
    Options.withDefault("127.0.0.1")
  ),
  port: Options.integer("port").pipe(Options.withDescription("A free one unless set."), Options.withDefault(0)),
  text,
  options: readOptions
}

/** A bad record in a file that is still being written is reported, and does not end the show. */
const warnedRejects = Effect.gen(function* () {
  const rejects = yield* Table.make({ schema: Csv.Reject })
  const warn = ({ column, line, reason }: Csv.Reject): Effect.Effect<void> =>
    complain("warning", `Line ${line} is not shown. ${column === null ? "" : `In column ${show(column)}: `}${reason}`)
  yield* Table.listen(rejects, (commits) =>
    Stream.tap(Pipe.rows(commits), (change) =>
      change._tag === "Insert" ? Effect.zipRight(warn(change.newRow), Table.remove(rejects, [change.row])) : Effect.void
    )
  )
  return rejects
})

export const view = Command.make("view", flags, ({ file, follow, host, options, port, text }) =>
  Effect.gen(function* () {
    const reading = { ...options, infer: !text, onWarning: (warning: string) => complain("warning", warning) }
    const table = yield* Table.make({ name: file === STANDARD_INPUT ? "standard input" : basename(file) })
    if (!follow)
      yield* Effect.scoped(
        Effect.flatMap(openInput(file), (input) => ingestOnce(table as never, input, csvFormat(reading), reading))
      )
    const { url } = yield* View.serve(table, { host, port })
    yield* print(Stream.make(`${url}\n`))
    if (follow) {
      if (file !== STANDARD_INPUT && !(yield* (yield* FileSystem).exists(file)))
        yield* complain("warning", `${file} is not there yet. Waiting for it`)
      yield* Csv.ingest(table, file === STANDARD_INPUT ? NodeStream.stdin : file, {
        ...reading,
        follow,
        rejects: yield* warnedRejects
      })
    }
    yield* Effect.never
  }).pipe(Effect.scoped, Effect.provide(Dataflow.layer))
).pipe(Command.withDescription("Show a file's table in a browser, until interrupted. It prints the URL."))
