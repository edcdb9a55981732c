export * as Cluster from "./Cluster.js"
export { ClusterError } from "./errors.js"
