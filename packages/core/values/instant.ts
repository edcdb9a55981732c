/**
 * The engine's own copy of a date in an event. Making a real `Date` takes longer than all the rest of checking a row, and
 * most are never read. It passes for a `Date` inside the engine, and `copyOf` makes it a real one on its way out.
 */
export class Instant {
  constructor(private readonly millis: number) {}

  getTime(): number {
    return this.millis
  }

  static {
    Object.setPrototypeOf(this.prototype, Date.prototype)
    // A schema's filter may ask it anything.
    for (const name of Object.getOwnPropertyNames(Date.prototype)) {
      if (Object.hasOwn(this.prototype, name)) continue
      const method = Reflect.get(Date.prototype, name) as (...args: ReadonlyArray<unknown>) => unknown
      Object.defineProperty(this.prototype, name, {
        value(this: Instant, ...args: ReadonlyArray<unknown>): unknown {
          return method.apply(new Date(this.millis), args as Array<unknown>)
        }
      })
    }
  }
}

let last = new Instant(0)

/** Events that follow each other closely have the same time, and share it. */
export const instantOf = (millis: number): Instant => {
  if (last.getTime() !== millis) last = new Instant(millis)
  return last
}
