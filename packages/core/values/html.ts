import * as Equal from "effect/Equal"
import * as Hash from "effect/Hash"

/** Markup that is safe to show. The private member keeps a look-alike object from passing for it. */
export class Html implements Equal.Equal {
  declare private readonly nominal: never

  constructor(readonly markup: string) {
    Object.freeze(this)
  }

  [Equal.symbol](that: unknown): boolean {
    return that instanceof Html && that.markup === this.markup
  }

  [Hash.symbol](): number {
    return Hash.string(this.markup)
  }

  toString(): string {
    return this.markup
  }
}
