// Opens a store, taking it over if its writer is silent: visitor.ts PLACE OPTIONS. It prints "done" or the kind of its error.
// With `rewrites`, it rewrites a large table so often. With `killAfter: [statement, n]`, it kills itself after that nth run.
import { Effect, Layer } from "effect"
import { Store, Table } from "../../packages/index.js"
import { clientOf } from "../support/clients.js"

const place = process.argv[2]
const { killAfter: [statement, count] = [], rewrites = 0 } = JSON.parse(process.argv[3])
let seen = 0
const intercept = (text, run) =>
  Effect.tap(run, () => text.startsWith(statement) && ++seen === count && process.kill(process.pid, "SIGKILL"))

const program = Effect.gen(function* () {
  if (rewrites === 0) return
  const table = yield* Table.make({ name: "t", durable: true })
  for (let n = 1; n <= rewrites; n++)
    yield* Table.replace(
      table,
      Array.from({ length: 40 }, () => ({ n, text: String(n).padEnd(400_000) }))
    )
})

const store = Layer.provide(Store.layerWith({ takeoverAfter: 300 }), clientOf(place, intercept))
const outcome = Effect.match(Effect.provide(Effect.scoped(program), store), {
  onFailure: ({ kind }) => kind,
  onSuccess: () => "done"
})
console.log(await Effect.runPromise(outcome))
