/** What a bundler for browsers gets: all but the server. */
export * as Remote from "./table.js"
export { RemoteError } from "./errors.js"
