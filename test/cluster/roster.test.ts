/** A runner's leases, over a storage that grants all that it is asked. */
import { RunnerAddress, ShardId } from "@effect/cluster"
import { Effect } from "effect"
import { describe, expect } from "vitest"
import { rosterOver } from "../../packages/cluster/network/roster.js"
import { flow, settle } from "../support/harness.js"

const address = RunnerAddress.make("127.0.0.1", 1)
const [one, two] = [1, 2].map((id) => ShardId.make("default", id))

describe("a runner's leases", () => {
  flow("are renewed from the moment that they are acquired until they are released", function* () {
    const grant = (_, shards) => Effect.as(settle, [...shards])
    const roster = rosterOver({
      acquire: grant,
      refresh: grant,
      release: () => Effect.void,
      unregister: () => Effect.void,
      getRunners: Effect.succeed([])
    })
    const [, renewed] = yield* Effect.all([roster.acquire(address, [two]), roster.refresh(address, [one])], {
      concurrency: "unbounded"
    })
    expect(new Set(renewed)).toEqual(new Set([one, two]))
    yield* roster.release(address, two)
    expect(yield* roster.refresh(address, [one])).toEqual([one])
  })
})
