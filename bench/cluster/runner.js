// A runner that tells its parent, when asked, its CPU time or its memory.
import { NodeRuntime } from "@effect/platform-node"
import { Effect, Layer, Logger, LogLevel } from "effect"
import { Cluster } from "../../dist/cluster/index.js"
import { retained } from "../support.js"
import { databaseAt, definitionOf } from "./definitions.js"

const [name, url] = process.argv.slice(2)

process.on("message", (what) => {
  const { system, user } = process.cpuUsage()
  process.send(what === "memory" ? retained() : (user + system) / 1000)
})
process.on("disconnect", () => process.exit())

Layer.launch(Layer.provide(Cluster.runner(definitionOf(name), { lease: "30 seconds" }), databaseAt(url))).pipe(
  Effect.provide(Logger.minimumLogLevel(LogLevel.Warning)),
  NodeRuntime.runMain
)
