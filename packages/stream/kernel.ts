/** What the other folders may use of stream's insides. It is no part of the package's exports. */
export { dataflowOf, nodeOf } from "./model.js"
export { transact } from "./internal/transactions.js"
export { Engine } from "./internal/engine.js"
export { closeAll } from "./internal/lifecycle.js"
export type { Restore } from "./internal/lock.js"
export { getPosition, setPosition, withStorage } from "./internal/positions.js"
export type { Durability, Storage, TableChange } from "./internal/storage.js"
