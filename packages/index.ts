export * from "./core/index.js"
export * from "./io/index.js"
export * from "./schedule/index.js"
export * from "./stream/index.js"
