/** What the other folders may use of stream's insides. It is no part of the package's exports. */
export { nodeOf } from "./model.js"
export { transact } from "./internal/transactions.js"
