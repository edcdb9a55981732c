/** A client's way to the runners. */
import * as SocketRunner from "@effect/cluster/SocketRunner"
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { show } from "../../core/kernel.js"
import type { ClusterError } from "../errors.js"
import type { Link } from "../exchange/protocol.js"
import type { Blueprint } from "../plan/blueprint.js"
import { obstacleTo, shapeOf } from "../plan/shape.js"
import { linkTo } from "./link.js"
import { storedShape } from "./registry.js"
import { storage } from "./sharding.js"
import { clientProtocol, serialization, type Tls } from "./sockets.js"

export interface ConnectOptions {
  /** For runners that have it. */
  readonly tls?: Tls | undefined
}

/** Waits for a runner that has this version or a later one. */
const awaitShape = (blueprint: Blueprint): Effect.Effect<void, ClusterError, SqlClient> =>
  Effect.gen(function* () {
    const { name, refuse, version } = blueprint
    for (let looks = 1; ; looks++) {
      const stored = yield* storedShape(name)
      const reason = stored && obstacleTo(stored, shapeOf(blueprint, stored))
      if (reason !== undefined) return yield* refuse("Mismatch", reason)
      if (stored !== undefined && stored.version >= version) return
      if (looks % 120 === 20)
        yield* Effect.logWarning(`Cluster ${show(name)} has no runner of version ${version} yet. It is waited for`)
      yield* Effect.sleep("250 millis")
    }
  })

const isAboutTrust = ({ code = "" }: Error & { readonly code?: string }): boolean =>
  /^ERR_(SSL|TLS)|CERT|SIGNATURE/.test(code)

export const connect = (
  blueprint: Blueprint,
  { tls }: ConnectOptions
): Effect.Effect<Link, ClusterError, SqlClient | Scope.Scope> =>
  Effect.gen(function* () {
    yield* awaitShape(blueprint)
    const denied = yield* Deferred.make<never, ClusterError>()
    const onError = (error: Error): void => {
      if (isAboutTrust(error))
        Deferred.unsafeDone(
          denied,
          blueprint.refuse("Denied", `${error.message}. Check \`tls\` here and on the runners`)
        )
    }
    const layer = SocketRunner.layerClientOnly.pipe(
      Layer.provide(clientProtocol(tls, onError)),
      Layer.provide([storage(blueprint), serialization]),
      Layer.fresh
    )
    const link = yield* Effect.provide(linkTo(blueprint), yield* Layer.build(layer))
    yield* Effect.raceFirst(link(0, "status", {}), denied)
    return link
  })
