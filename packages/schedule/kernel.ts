/** What the other folders may use of schedule's insides. It is no part of the package's exports. */
export { pause, stepperOf } from "./internal/backoff.js"
export { delayMillis, limitMillis, periodMillis } from "./internal/durations.js"
export { sleepFor, sleepWhile, startStopwatch, type Stopwatch, wakeObserver } from "./internal/stopwatch.js"
export { debounce, runningDebounces } from "./internal/debounce.js"
