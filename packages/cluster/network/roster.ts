/** What a runner changes in the stock storage of runners and leases. */
import type { Runner } from "@effect/cluster/Runner"
import { RunnerAddress } from "@effect/cluster/RunnerAddress"
import type { RunnerStorage } from "@effect/cluster/RunnerStorage"
import type { ShardId } from "@effect/cluster/ShardId"
import * as Effect from "effect/Effect"

const nobody = RunnerAddress.make({ host: "nobody", port: 0 })

export const rosterOver = (stock: RunnerStorage["Type"]): RunnerStorage["Type"] => {
  const turn = Effect.unsafeMakeSemaphore(1)
  /**
   * All leases go over one connection. The driver warns of statements that queue up on it, and one that is called off may take
   * the next with it. So they take turns, and each runs to its end or its own deadline.
   */
  const inTurn = <A, E>(operation: Effect.Effect<A, E>): Effect.Effect<A, E> =>
    Effect.uninterruptibleMask((restore) =>
      restore(turn.take(1)).pipe(
        Effect.zipRight(Effect.forkDaemon(Effect.ensuring(Effect.interruptible(operation), turn.release(1)))),
        Effect.flatMap((fiber) => restore(Effect.flatten(fiber.await)))
      )
    )
  // A client does not know the lease, so it goes on calling a silent runner while that has a row. Any unregistering deletes those.
  const dropSilent = Effect.ignore(stock.unregister(nobody))
  // A refresh lists its shards before it has its turn, and the runner gives up any that it lacks, such as one acquired meanwhile.
  const held = new Map<string, ShardId>()
  const hold = (shards: Iterable<ShardId>): void => {
    for (const shard of shards) held.set(String(shard), shard)
  }
  let self: Runner | undefined
  let isLeaving = false
  return {
    ...stock,
    acquire: (address, shards) => inTurn(Effect.tap(stock.acquire(address, shards), hold)),
    refresh: (address, shards) =>
      inTurn(
        Effect.suspend(() => {
          hold(shards)
          return stock.refresh(address, [...held.values()])
        })
      ),
    release: (address, shard) => inTurn(Effect.tap(stock.release(address, shard), () => held.delete(String(shard)))),
    releaseAll: (address) => inTurn(Effect.tap(stock.releaseAll(address), () => held.clear())),
    register: (runner, isHealthy) => {
      self = runner
      return stock.register(runner, isHealthy)
    },
    unregister: (address) => {
      isLeaving = true
      return stock.unregister(address)
    },
    // The last runner to leave would warn that there are none.
    getRunners: Effect.map(Effect.zipRight(dropSilent, stock.getRunners), (all) =>
      isLeaving && self && all.length === 0 ? [[self, true]] : all
    )
  }
}
