// The one way in which tests weigh memory. It imports nothing, so that programs under test can use it too.

const afterCollection = () => {
  globalThis.gc()
  const { external, heapUsed } = process.memoryUsage()
  return heapUsed + external
}

/**
 * The bytes that are reachable, on the heap and in buffers. V8 frees dead buffers on another thread, and counts them until
 * its next collection, so one reading can be tens of megabytes too high. This collects until the figure stops falling.
 * Call it after a fixed amount of work, never from a timer, so that each run weighs the same thing.
 */
export const bytesInUse = () => {
  let [before, after] = [afterCollection(), afterCollection()]
  while (before - after > 100_000) [before, after] = [after, afterCollection()]
  return after
}

/** Weighs memory each time that `interval` more units of work are done. */
export class Scales {
  work = 0
  peak = 0

  constructor(private readonly interval) {}

  add(units = 1) {
    const isDue = (this.work % this.interval) + units >= this.interval
    this.work += units
    if (isDue) this.peak = Math.max(this.peak, bytesInUse())
  }
}
