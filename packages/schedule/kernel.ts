/** What the other folders may use of schedule's insides. It is no part of the package's exports. */
export { stepperOf } from "./internal/backoff.js"
export { periodMillis } from "./internal/durations.js"
export { sleepFor, sleepWhile, wakeObserver } from "./internal/stopwatch.js"
export { runningDebounces } from "./internal/debounce.js"
