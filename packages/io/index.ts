export * as Csv from "./Csv.js"
export * as CsvRecord from "./CsvRecord.js"
export { CsvError, type Flaw, NdjsonError } from "./errors.js"
export * as Ndjson from "./Ndjson.js"
