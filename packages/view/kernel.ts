/** What the command may use of view's insides. It is no part of the package's exports. */
export { textOf } from "./server/cells.js"
