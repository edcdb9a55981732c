export * as Postgres from "./postgres/Postgres.js"
export { PostgresError } from "./postgres/errors.js"
