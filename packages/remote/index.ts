export * as Remote from "./Remote.js"
export { RemoteError } from "./errors.js"
