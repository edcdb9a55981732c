/** What the server says of itself and of the tables that are to be mirrored. */
import * as Effect from "effect/Effect"
import { type Client, quoted, type Step } from "./client.js"
import { PostgresError } from "./errors.js"

/** A type without its domains. An array has that of its items. */
export interface Type {
  readonly name: string
  readonly item?: Type | undefined
  /** What stands between the items of an array of it. */
  readonly delimiter: string
}

export interface Column {
  readonly name: string
  readonly number: number
  readonly typeId: number
  readonly modifier: number
  readonly type: Type
  /** As in `numeric(10,2)`. */
  readonly declared: string
  readonly isGenerated: boolean
  readonly mayBeRead: boolean
}

export interface Relation {
  /** As the user has named it, and as a statement does. */
  readonly name: string
  readonly sql: string
  readonly id: number
  readonly columns: ReadonlyArray<Column>
  /** The columns that tell its rows apart, and that each update and delete comes with. */
  readonly key: ReadonlyArray<string>
}

/** Gives what tells this server's log from that of another. */
export const checkServer = (client: Client): Step<void> =>
  Effect.gen(function* () {
    const [[level, version]] = (yield* client.rows(
      "SELECT current_setting('wal_level'), current_setting('server_version_num')"
    )) as [[string, string]]
    if (Number(version) < 130_000)
      return yield* new PostgresError({ kind: "Setup", reason: "A mirror needs PostgreSQL 13 or later" })
    if (level === "logical") return
    const reason = `The server has wal_level = ${level}. Run ALTER SYSTEM SET wal_level = logical, and restart it`
    return yield* new PostgresError({ kind: "Setup", reason })
  })

const typeOf = (client: Client, id: string): Step<Type> =>
  Effect.gen(function* () {
    const [[name, base, item, delimiter]] = (yield* client.rows(
      `SELECT CASE WHEN typnamespace = 'pg_catalog'::regnamespace THEN typname ELSE '' END, typbasetype,
        CASE WHEN typoutput = 'array_out'::regproc THEN typelem ELSE 0 END, typdelim FROM pg_type WHERE oid = $1`,
      id
    )) as [[string, string, string, string]]
    if (base !== "0") return yield* typeOf(client, base)
    return { name, delimiter, item: item === "0" ? undefined : yield* typeOf(client, item) }
  })

const columnsOf = (client: Client, id: number): Step<ReadonlyArray<Column>> =>
  Effect.gen(function* () {
    const rows = yield* client.rows(
      `SELECT attname, attnum, atttypid, atttypmod, format_type(atttypid, atttypmod), attgenerated <> '',
        has_column_privilege(attrelid, attnum, 'SELECT') FROM pg_attribute
        WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
      id
    )
    const types = new Map<string, Type>()
    for (const [, , type] of rows) if (!types.has(type!)) types.set(type!, yield* typeOf(client, type!))
    return rows.map(([name, number, type, modifier, declared, isGenerated, mayBeRead]) => ({
      name: name!,
      number: Number(number),
      typeId: Number(type),
      modifier: Number(modifier),
      type: types.get(type!)!,
      declared: declared!,
      isGenerated: isGenerated === "t",
      mayBeRead: mayBeRead === "t"
    }))
  })

/** The index that is its replica identity; under REPLICA IDENTITY FULL, its primary key. */
const KEY = `SELECT attname FROM pg_class JOIN pg_index ON indrelid = pg_class.oid
  CROSS JOIN LATERAL unnest(indkey[:indnkeyatts - 1]) WITH ORDINALITY AS part (number, place)
  JOIN pg_attribute ON attrelid = indrelid AND attnum = number
  WHERE pg_class.oid = $1 AND indimmediate AND indisvalid
    AND CASE relreplident WHEN 'i' THEN indisreplident WHEN 'n' THEN false ELSE indisprimary END ORDER BY place`

const NO_KEY =
  "It has no primary key that replication can use, and publishing it would make the application's updates and deletes fail. " +
  "Add one that is not deferrable, or set REPLICA IDENTITY USING INDEX"

/** A name is taken as it is spelt, and otherwise as SQL reads it. */
const spellingsOf = (name: string): ReadonlyArray<string> => [
  name.replace(/^([^.]*)\.(.*)$|^.*$/s, (whole, schema?: string, table?: string) =>
    schema === undefined ? quoted(whole) : `${quoted(schema)}.${quoted(table!)}`
  ),
  name
]

export const relationOf = (client: Client, name: string): Step<Relation> =>
  Effect.gen(function* () {
    const refuse = (reason: string): PostgresError => new PostgresError({ kind: "Schema", table: name, reason })
    const find = (spelling: string): Step<ReadonlyArray<ReadonlyArray<string | null>>> =>
      client
        .rows(
          `SELECT pg_class.oid, nspname, relname, relkind, relpersistence FROM pg_class
            JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE pg_class.oid = to_regclass($1)`,
          spelling
        )
        .pipe(
          Effect.catchIf(
            ({ kind }) => kind === "Setup",
            () => Effect.succeed([])
          )
        )
    const [found] = (yield* Effect.forEach(spellingsOf(name), find)).flat()
    if (found === undefined)
      return yield* refuse("There is no such table. Name it with its schema, as in public.orders")
    const [id, schema, table, kind, persistence] = found as ReadonlyArray<string>
    if ((kind !== "r" && kind !== "p") || persistence !== "p")
      return yield* refuse("Only a table that is logged can be replicated, and no view. Mirror the tables behind it")
    const key = (yield* client.rows(KEY, id)).map(([column]) => column!)
    if (key.length === 0) return yield* refuse(NO_KEY)
    // A table's children by inheritance are tables of their own, but its partitions are part of it.
    const sql = `${kind === "r" ? "ONLY " : ""}${quoted(schema!)}.${quoted(table!)}`
    return { name, sql, id: Number(id), columns: yield* columnsOf(client, Number(id)), key }
  })
