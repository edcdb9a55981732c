/** Live tables: making them, reading and writing them, and hearing of their commits. */
export type { ReadonlyTable, Table } from "./model.js"
export * from "./table/subscribe.js"
export * from "./table/formula.js"
export * from "./table/make.js"
export * from "./table/on.js"
export * from "./table/reads.js"
export * from "./table/writes.js"
