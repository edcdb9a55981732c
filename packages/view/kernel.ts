/** What `remote` uses of the views' server. It is no part of the package's exports. */
export type { AccessOptions, LoginOptions } from "./server/access.js"
export { answer, guardOf } from "./server/guard.js"
export { listen, type ListenOptions } from "./server/listening.js"
export { Refusal } from "./server/messages.js"
export { Pace } from "./server/pace.js"
export { isLoopback } from "./server/access.js"
