/** The work of following is written as generator methods. Unlike `Effect.gen` with a literal, they make no function at each poll. */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

export type Step<A, E> = Effect.Effect<A, PlatformError | E, FileSystem | Scope.Scope>

export type Steps<A, E> = Effect.fn.Return<A, PlatformError | E, FileSystem | Scope.Scope>
