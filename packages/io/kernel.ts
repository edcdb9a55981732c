/** What the folders above may use, and users may not. */
export { csvFormat } from "./csv/ingest.js"
export { ingestOnce } from "./ingest/ingest.js"
export { inspect } from "./csv/read/inspection.js"
export { openRows, orThrow } from "./csv/read/rows.js"
export { FORMULA } from "./fields/readers.js"
export { writeAtomically } from "./files/atomic.js"
export { fileSource, type Source } from "./files/source.js"
