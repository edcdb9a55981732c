import * as Data from "effect/Data"
import { show } from "../core/kernel.js"

/** A table cannot be served or followed as asked. A remote table keeps the rows of its last whole commit. */
export class RemoteError extends Data.TaggedError("RemoteError")<{
  /**
   * - `Unavailable`: the server is out of reach or busy. That is logged and tried again.
   * - `Setup`: an option or the URL is wrong, or the server cannot listen.
   * - `Denied`: the token, the host or the origin was refused.
   * - `Missing`: the server has no such table. One that has been followed is waited for.
   * - `Schema`: the rows do not fit the schema or the key, or cannot be sent.
   * - `Protocol`: the answer is not one of a server of tables, or is too large or too deep.
   */
  readonly kind: "Unavailable" | "Setup" | "Denied" | "Missing" | "Schema" | "Protocol"
  readonly reason: string
  /** As the server names it. */
  readonly table?: string | undefined
}> {
  override get message(): string {
    return this.table === undefined ? this.reason : `Remote table ${show(this.table)}: ${this.reason}`
  }
}
