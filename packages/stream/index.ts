export * as Dataflow from "./Dataflow.js"
export { ClosedError, type CommitError, LoopError, OverflowError, TableError, VetoError } from "./errors.js"
export * as Pipe from "./Pipe.js"
export * as Table from "./Table.js"
