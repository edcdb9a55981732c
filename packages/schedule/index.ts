export * as Tick from "./Tick.js"
