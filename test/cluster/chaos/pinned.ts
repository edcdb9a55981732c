import { Runner, RunnerAddress, RunnerStorage, SocketRunner } from "@effect/cluster"
import { Effect, Layer } from "effect"
import { clientOf } from "../../../packages/cluster/client/client.js"
import { linkTo, rest } from "../../../packages/cluster/network/link.js"
import { storage } from "../../../packages/cluster/network/sharding.js"
import { clientProtocol } from "../../../packages/cluster/network/sockets.js"
import { withEngine } from "../../../packages/stream/kernel.js"

/** A client that has not heard of any other runner, and so goes on calling this one whatever becomes of it. */
export const pinnedTo = (blueprint, address) =>
  Effect.gen(function* () {
    const [host, port] = address.split(":")
    const runner = Runner.make({ address: RunnerAddress.make(host, Number(port)), groups: ["default"], weight: 1 })
    const tag = RunnerStorage.RunnerStorage
    const onlyOne = Effect.map(tag, (stock) => ({ ...stock, getRunners: Effect.succeed([[runner, true]]) }))
    const layer = SocketRunner.layerClientOnly.pipe(
      Layer.provide([Layer.effect(tag, onlyOne), clientProtocol(undefined, Effect.die)]),
      Layer.provide(storage(blueprint)),
      Layer.fresh
    )
    const link = yield* Effect.provide(linkTo(blueprint), yield* Layer.build(layer))
    return yield* withEngine((engine) => Effect.succeed(clientOf({ blueprint, engine, link, rest })))
  })
