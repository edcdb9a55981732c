/** What the command does to a store from outside its program. */
export { backup } from "./backup.js"
export { storeTitle } from "./catalog.js"
export { compact } from "./compact.js"
export { drop, type Loss } from "./drop.js"
export { list, type StoreListing, type TableListing } from "./list.js"
export { storedRows } from "./rows.js"
export { type Drivers, isPartOf, isPostgresUrl, refuse, type Refusal, type Target, titleOf } from "./target.js"
export { type Fault, verify } from "./verify.js"
