export { BrokerError } from "./brokers/errors.js"
export * as Nats from "./nats/Nats.js"
