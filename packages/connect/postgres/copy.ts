/** The first copy of a table, as the database was at one moment of its log. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import {
  Editor,
  type FeedSnapshot,
  type Fields,
  isSnapshotError,
  type SnapshotImpl,
  writes
} from "../../core/kernel.js"
import type { Binding } from "./binding.js"
import type { Relation } from "./catalog.js"
import { type Client, quoted, type Step, type Texts } from "./client.js"
import { PostgresError } from "./errors.js"
import { type Lsn, textOf } from "./lsn.js"
import { Parser } from "./pgoutput.js"
import type { Moment } from "./slot.js"

const PAGE_ROWS = 1024

/** Runs a step that throws `PostgresError`s, or a table's errors about the rows of a binding. */
export const attempt = <A>(binding: Binding, step: () => A): Step<A> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(step())
    } catch (error) {
      if (isSnapshotError(error)) return binding.refusal("Value", error.reason, binding.columnOf(error.column)?.name)
      return error instanceof PostgresError ? error : Effect.die(error)
    }
  })

/** The catalog's row is that of the moment, and the function gives the file that the table has now. */
const REWRITTEN = `SELECT 1 FROM pg_class WHERE (oid = $1::oid OR oid IN (SELECT relid FROM pg_partition_tree($1::oid)))
  AND relfilenode <> pg_relation_filenode(oid)`

/**
 * From then on the connection sees the database as it was. A table that is rewritten after that moment would look empty, and the
 * log would not bring its rows. So each is locked against that, and then checked.
 */
export const enter = (client: Client, { snapshot }: Moment, relations: ReadonlyArray<Relation>): Step<void> =>
  Effect.gen(function* () {
    yield* client.rows("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
    yield* client.rows(`SET TRANSACTION SNAPSHOT ${client.driver.escapeLiteral(snapshot)}`)
    for (const { id, name, sql } of relations) {
      // Unlike LOCK TABLE, this needs no right beyond the columns that are read.
      yield* client.rows(`SELECT FROM ${sql} LIMIT 0`)
      if ((yield* client.rows(REWRITTEN, id)).length > 0)
        return yield* new PostgresError({
          kind: "Unavailable",
          table: name,
          reason: "It was rewritten as its copy began"
        })
    }
  })

const pagesOf = (
  client: Client,
  query: string,
  ...parameters: ReadonlyArray<unknown>
): Stream.Stream<ReadonlyArray<Texts>, PostgresError> => {
  const page = Effect.flatMap(Effect.mapError(client.rows(`FETCH ${PAGE_ROWS} FROM page`), Option.some), (rows) =>
    rows.length > 0 ? Effect.succeed(rows) : Effect.fail(Option.none<PostgresError>())
  )
  return Stream.execute(client.rows(`DECLARE page NO SCROLL CURSOR FOR ${query}`, ...parameters)).pipe(
    Stream.concat(Stream.repeatEffectOption(page)),
    Stream.concat(Stream.execute(client.rows("CLOSE page")))
  )
}

const listOf = (names: ReadonlyArray<string>): string => names.map(quoted).join(", ")

/** Gives what makes the copy a table's content. Rows that are as the table has them stay as they are. */
export const copyRows = (
  client: Client,
  binding: Binding
): Step<{ readonly size: number; readonly edit: (snapshot: SnapshotImpl) => SnapshotImpl }> =>
  Effect.gen(function* () {
    const base = binding.table.published
    const editor = new Editor(base)
    const absent = new Set(base.indexes())
    let size = 0
    const add = (page: ReadonlyArray<Texts>): void => {
      for (const tuple of page) absent.delete(editor.upsert(binding.rowOf(tuple)))
      size += page.length
    }
    const query = `SELECT ${listOf(binding.columns.map(({ name }) => name))} FROM ${binding.relation.sql}`
    yield* Stream.runForEach(pagesOf(client, query), (page) => attempt(binding, () => add(page)))
    for (const index of absent) editor.remove(index)
    const copy = editor.finish()
    if (copy.size < size)
      return yield* binding.refusal("Value", "Some of its keys differ only in what the schema's key does not hold")
    return { size, edit: (snapshot) => (snapshot === base ? copy : writes.replaceRows(snapshot, copy.rows())) }
  })

/** The keys of the rows that transactions between two places have inserted. The slot stays where it is. */
export const insertedBetween = (
  client: Client,
  slot: string,
  { relation }: Binding,
  from: Lsn,
  to: Lsn
): Step<ReadonlySet<string>> =>
  Effect.gen(function* () {
    const keys = new Set<string>()
    let isWithin = false
    const parser = new Parser({
      begin: (lsn) => (isWithin = lsn >= from),
      change: ({ after, relation: { columns, id }, tag }) => {
        const textIn = (column: string): unknown => after![columns.findIndex(({ name }) => name === column)]
        if (isWithin && tag === "insert" && id === relation.id) keys.add(JSON.stringify(relation.key.map(textIn)))
      },
      commit: () => undefined
    })
    const note = ([hex]: Texts): void => parser.parse(Buffer.from(hex!.slice(2), "hex"), 0)
    const query =
      "SELECT data FROM pg_logical_slot_peek_binary_changes($1, $2, NULL, 'proto_version', '1', 'publication_names', $3)"
    yield* Stream.runForEach(pagesOf(client, query, slot, textOf(to), quoted(slot)), (page) =>
      Effect.sync(() => page.forEach(note))
    )
    return keys
  })

/**
 * A table's rows in the order of their times, so that none is late, and then of their keys. With each page comes the place after it.
 * `after` is such a place, or empty. The rows with the `leftOut` keys are for the slot to bring.
 */
export const copyEvents = (
  client: Client,
  binding: Binding,
  after: Texts,
  leftOut: ReadonlySet<string>
): Stream.Stream<{ readonly rows: ReadonlyArray<Fields>; readonly place: Texts }, PostgresError> => {
  const { columns, relation, table } = binding
  const time = binding.columnOf((table.published as FeedSnapshot).feed.flow.time)?.name
  const [timeSql, key] = [time === undefined ? "NULL" : quoted(time), listOf(relation.key)]
  const isTimeless = after[0] === null
  const parameters = isTimeless ? after.slice(1) : after
  const place = `(${parameters.map((_, i) => `$${i + 1}`).join(", ")})`
  const later =
    after.length === 0
      ? "true"
      : isTimeless
        ? `${timeSql} IS NOT NULL OR (${key}) > ${place}`
        : `(${timeSql}, ${key}) > ${place}`
  const { length } = columns
  const order = [`${length + 1} NULLS FIRST`, ...relation.key.map((_, i) => length + 2 + i)].join(", ")
  const query = `SELECT ${listOf(columns.map(({ name }) => name))}, ${timeSql}, ${key} FROM ${relation.sql} WHERE ${later} ORDER BY ${order}`
  return Stream.mapEffect(pagesOf(client, query, ...parameters), (page) =>
    attempt(binding, () => ({
      rows: page
        .filter((texts) => leftOut.size === 0 || !leftOut.has(JSON.stringify(texts.slice(length + 1))))
        .map((texts) => binding.rowOf(texts.slice(0, length))),
      place: page.at(-1)!.slice(length)
    }))
  )
}
