export * as Bracket from "./Bracket.js"
export * as Retry from "./Retry.js"
export * as Tick from "./Tick.js"
