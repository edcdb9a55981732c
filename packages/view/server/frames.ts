/** Answers a browser with the parts that it lacks. It asks again only once it has those, so nothing can pile up. */
import * as Effect from "effect/Effect"
import { hash } from "node:crypto"
import type { Part } from "../protocol.js"
import type { Pace } from "./pace.js"

/** A request that waits looks for a change this often, and this many times before it answers that there is none. */
const LOOK_EVERY = "100 millis"
const LOOKS = 10

export interface Subject {
  /** Work that comes before each look, and paces itself. */
  readonly advance?: Effect.Effect<void>
  /** Cheap, and different whenever a commit may have changed the parts. */
  readonly stamp: () => string
  readonly parts: () => ReadonlyArray<Part>
}

const frameOf = (parts: ReadonlyArray<Part>, have: ReadonlyArray<string>): { json: string; isNews: boolean } => {
  const held = new Set(have)
  let isNews = parts.length !== have.length
  const entries = parts.map((part, i) => {
    const json = JSON.stringify(part)
    const digest = hash("sha256", json, "base64url").slice(0, 16)
    isNews ||= digest !== have[i]
    return held.has(digest) ? `["${digest}"]` : `["${digest}",${json}]`
  })
  return { json: `[${entries.join(",")}]`, isNews }
}

/** A `Frame` as JSON. */
export const nextFrame = (
  subject: Subject,
  { have, wait }: { readonly have: ReadonlyArray<string>; readonly wait: boolean },
  pace: Pace
): Effect.Effect<string> =>
  Effect.gen(function* () {
    let stamp: string
    const draw = pace.spend(
      Effect.sync(() => {
        stamp = subject.stamp()
        return frameOf(subject.parts(), have)
      })
    )
    const { advance = Effect.void } = subject
    yield* advance
    let frame = yield* draw
    for (let look = 0; wait && !frame.isNews && look < LOOKS; look++) {
      yield* Effect.sleep(LOOK_EVERY)
      yield* advance
      if (subject.stamp() !== stamp!) frame = yield* draw
    }
    return frame.json
  })
