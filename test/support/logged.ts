import { Effect, Logger } from "effect"

/** Runs an effect, and gives the messages that it has logged. */
export const logged = (effect) =>
  Effect.suspend(() => {
    const messages = []
    const logger = Logger.make(({ message }) => messages.push(String(message)))
    return Effect.as(Effect.provide(effect, Logger.replace(Logger.defaultLogger, logger)), messages)
  })
