/** Tells a file's format by its content, and that of an output by its name. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { isParquet, type Pulled, type Source } from "../io/kernel.js"

export const FORMATS = ["csv", "ndjson", "parquet"] as const

export type Format = (typeof FORMATS)[number]

export const TITLES: Readonly<Record<Format, string>> = { csv: "CSV", ndjson: "NDJSON", parquet: "Parquet" }

const MOST_BYTES = 4096

/** An object or an array of objects, which is refused as such. A CSV field may start with a brace too, as a GUID does. */
const JSON_START = /^(\[\s*)?\{\s*["}]/

/** As ASCII, in whatever form of Unicode it is, without a byte order mark or a record separator. */
const textOf = (start: Uint8Array): string =>
  Buffer.from(start.filter((byte) => byte !== 0))
    .toString("latin1")
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\p{Cc}]*/u, "")

const formatOf = (start: Uint8Array): Format =>
  isParquet(start) ? "parquet" : JSON_START.test(textOf(start)) ? "ndjson" : "csv"

/** Reads just enough to tell, and gives a source that has those bytes again. The format of an empty one is `undefined`. */
export const sniff = <E, R>(
  source: Source<E, R>
): Effect.Effect<{ readonly format: Format | undefined; readonly rest: Source<E, never> }, E, R | Scope.Scope> =>
  Effect.gen(function* () {
    const reader = yield* source.open
    const ahead: Array<Pulled> = []
    let start = new Uint8Array(0)
    while (
      start.length < MOST_BYTES &&
      textOf(start).replace(/[\s[{]/g, "").length < 4 &&
      typeof ahead.at(-1) !== "string"
    ) {
      const pulled = yield* reader.pull(false)
      ahead.push(typeof pulled === "string" ? pulled : pulled.slice())
      if (typeof pulled !== "string") start = Buffer.concat([start, pulled.subarray(0, MOST_BYTES)])
    }
    const pull = (impatient: boolean): Effect.Effect<Pulled, E> =>
      Effect.suspend(() => (ahead.length > 0 ? Effect.succeed(ahead.shift()!) : reader.pull(impatient)))
    const rest = { ...source, open: Effect.succeed({ ...reader, pull }), again: undefined }
    return { format: textOf(start) === "" ? undefined : formatOf(start), rest }
  })

const EXTENSIONS: Readonly<Record<string, Format>> = {
  csv: "csv",
  tsv: "csv",
  ndjson: "ndjson",
  jsonl: "ndjson",
  parquet: "parquet"
}

export const extensionOf = (path: string): string => /\.(\w+?)(\.gz)?$/i.exec(path)?.[1]?.toLowerCase() ?? ""

export const formatByName = (path: string): Format | undefined =>
  Object.hasOwn(EXTENSIONS, extensionOf(path)) ? EXTENSIONS[extensionOf(path)] : undefined
