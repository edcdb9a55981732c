// One runner of the cluster. On SIGTERM it hands its partitions over, and ends.
import { NodeRuntime } from "@effect/platform-node"
import { Layer } from "effect"
import { Cluster } from "tidetable/cluster"
import { database, Delays } from "./clusterDefinition.js"

Cluster.runner(Delays, { lease: "6 seconds" }).pipe(Layer.provide(database), Layer.launch, NodeRuntime.runMain)
