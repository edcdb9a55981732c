/** How a source or a sink tries again. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { messageOf } from "../../core/kernel.js"
import type { Retry } from "../../schedule/index.js"
import { pause, stepperOf } from "../../schedule/kernel.js"
import type { Connector } from "./connectors.js"

/** From a tenth of a second, doubling up to ten seconds, without end. */
export const patient: Retry.Backoff<unknown> = {
  delay: "100 millis",
  nextDelay: (previous) => Duration.min(Duration.times(previous, 2), "10 seconds")
}

const STEADY_MILLIS = 60_000

/** A text without the credentials that a URL or a connection string in it may have. */
export const withoutSecrets = (text: string): string =>
  text
    .replace(/(?<=:\/\/)[^\s/]{1,2000}@/g, "***@")
    .replace(/(?<=(?:password|passwd|secret|token|key|signature)=)[^\s&;"']+/gi, "***")

/** The waits between the failures of a connector. They start afresh once it has made progress, or has lasted a minute. */
export class Attempts<E, R> {
  private readonly start
  private step
  private triedAt = Infinity

  constructor(
    policy: Retry.Policy<E, R>,
    private readonly title: string,
    private readonly connector: Connector
  ) {
    this.start = stepperOf(policy)
    this.step = this.start()
  }

  progressed(): void {
    this.step = this.start()
  }

  /** Logs an error and waits, or fails with it if the policy has ended. */
  after(error: E): Effect.Effect<void, E, R> {
    return Effect.flatMap(Clock.currentTimeMillis, (now) => {
      if (now - this.triedAt >= STEADY_MILLIS) this.progressed()
      return this.wait(error, now)
    })
  }

  private wait(error: E, now: number): Effect.Effect<void, E, R> {
    return Effect.flatMap(this.step(error), (millis) => {
      if (millis === undefined) return Effect.fail(error)
      this.triedAt = now + millis
      const failure = withoutSecrets(messageOf(error))
      this.connector.failed(failure, error, now)
      const warning = `${this.title} failed, and tries again in ${Duration.format(Duration.millis(millis))}: ${failure}`
      return Effect.zipRight(Effect.logWarning(warning), pause(millis))
    })
  }
}
