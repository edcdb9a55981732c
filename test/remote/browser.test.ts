import { HttpRouter, HttpServerResponse } from "@effect/platform"
import { NodeHttpServer } from "@effect/platform-node"
import { Effect, Schema } from "effect"
import { build } from "esbuild"
import { createServer } from "node:http"
import { Table } from "tidetable"
import { Remote } from "tidetable/remote"
import { describe } from "vitest"
import { becomes, browser, skipBrowser } from "../support/browser.js"
import { liveFlow } from "../support/harness.js"
import { freePort } from "../support/postgres.js"

const SCRIPT = `
  import { FetchHttpClient } from "@effect/platform"
  import { Effect, Schema, Stream } from "effect"
  import { Snapshot } from "./core/index.js"
  import { Remote } from "./remote/browser.js"
  import { Dataflow, Table } from "./stream/index.js"

  Effect.gen(function* () {
    const schema = Schema.Struct({ id: Schema.Int, bytes: Schema.Uint8Array })
    const table = yield* Remote.table("/tables", "t", { schema, key: "id", token: "secret" })
    document.body.dataset.connection = "live"
    yield* Stream.runForEach(Table.snapshots(table), (snapshot) =>
      Effect.sync(() => (document.body.textContent = Array.from(Snapshot.rows(snapshot), ({ id, bytes }) => id + ":" + bytes).join(" ")))
    )
  }).pipe(Effect.scoped, Effect.provide([Dataflow.layer, FetchHttpClient.layer]), Effect.runPromise)`

describe.skipIf(skipBrowser)("in Chromium", () => {
  const open = browser()

  liveFlow("a remote table follows its source through a restart of the server", function* () {
    const stdin = { contents: SCRIPT, resolveDir: "packages" }
    const { outputFiles } = yield* Effect.promise(() =>
      build({ stdin, bundle: true, write: false, platform: "browser" })
    )
    const port = yield* Effect.promise(freePort)
    let page
    for (const id of [1, 2])
      yield* Effect.gen(function* () {
        const t = yield* Table.make({ schema: Schema.Struct({ id: Schema.Int, bytes: Schema.Uint8Array }), key: "id" })
        const node = createServer()
        const server = yield* NodeHttpServer.make(() => node, { host: "127.0.0.1", port })
        yield* server.serve(
          HttpRouter.empty.pipe(
            HttpRouter.get("/", HttpServerResponse.html('<body>…<script src="page.js"></script>')),
            HttpRouter.get(
              "/page.js",
              HttpServerResponse.text(outputFiles[0].text, { contentType: "text/javascript; charset=utf-8" })
            ),
            HttpRouter.mount("/tables", yield* Remote.routes({ t }, { token: "secret" }))
          )
        )
        yield* Effect.addFinalizer(() => Effect.sync(() => node.close().closeAllConnections()))
        page ??= yield* open(`http://127.0.0.1:${port}/`)
        for (const byte of [0, 255]) {
          yield* Table.upsert(t, [{ id, bytes: new Uint8Array([byte]) }])
          yield* becomes(() => page.textContent("body"), `${id}:${byte}`)
        }
      }).pipe(Effect.scoped)
  })
})
