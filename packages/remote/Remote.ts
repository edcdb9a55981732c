/** Serves tables over HTTP, and follows them from another process or a browser. */
export * from "./server.js"
export * from "./table.js"
