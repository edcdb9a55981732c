export { BrokerError } from "./brokers/errors.js"
export * as Kafka from "./kafka/Kafka.js"
