/** A server of the views' own, which the environment may move. */
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { ViewError } from "../errors.js"
import type { AccessOptions } from "./access.js"
import { listen, type ListenOptions, portRefusal } from "./listening.js"
import { routes } from "./routes.js"

/** An empty variable counts as none. */
const variable = (name: string): Effect.Effect<string | undefined> =>
  Effect.match(Config.string(name), { onFailure: () => undefined, onSuccess: (text) => text.trim() || undefined })

export const serve = (
  served: unknown,
  options: AccessOptions & ListenOptions
): Effect.Effect<{ readonly url: string }, ViewError, Scope.Scope> =>
  Effect.gen(function* () {
    const port = yield* variable("TIDETABLE_PORT")
    const reason = port === undefined ? undefined : portRefusal("TIDETABLE_PORT", port)
    if (reason !== undefined) return yield* new ViewError({ reason })
    const chosen = {
      ...options,
      host: (yield* variable("TIDETABLE_HOST")) ?? options.host,
      port: port === undefined ? options.port : Number(port),
      token: (yield* variable("TIDETABLE_TOKEN")) ?? options.token
    }
    return yield* listen(
      "views",
      chosen,
      (access) => routes(served, access),
      (fault) => new ViewError(fault)
    )
  })
