export { ViewError } from "./errors.js"
export * as View from "./View.js"
