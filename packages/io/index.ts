export * as Csv from "./Csv.js"
export { CsvError } from "./errors.js"
