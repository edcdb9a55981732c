/** The connection: asks for one frame after another, and goes on asking when the server is gone. */
import type { Frame, Part } from "../protocol.js"

/** The least time between two requests, in milliseconds: while nothing moves the window, and while something does. */
const [CALM, MOVING] = [100, 30]
/** A page that takes long to draw asks less often, down to this, since the pipeline may be on the same machine. */
const CALMEST = 200
const [FIRST_RETRY, SLOWEST_RETRY] = [250, 2000]
const PATIENCE = 30_000

const token = new URLSearchParams(location.search).get("token")
const credentials = token === null ? {} : { token }

/** The URL of a view, or of the pipeline's page. */
export const linkTo = (view?: string): string =>
  `./?${new URLSearchParams({ ...(view === undefined ? { page: "pipeline" } : { view }), ...credentials })}`

/** The server has said no. */
export class Refused extends Error {}

export const send = async (path: string, message: object, signal?: AbortSignal): Promise<string> => {
  const response = await fetch(path, {
    method: "POST",
    headers: { "content-type": "application/json", "x-tidetable-token": String(new URLSearchParams(credentials)) },
    body: JSON.stringify(message),
    signal: signal ?? null
  })
  const text = await response.text()
  if (!response.ok) throw response.status >= 500 ? new Error(text) : new Refused(text)
  return text
}

export const partsOf = <Name extends Part["part"]>(
  parts: ReadonlyArray<Part>,
  name: Name
): Array<Extract<Part, { part: Name }>> =>
  parts.filter((part): part is Extract<Part, { part: Name }> => part.part === name)

const sleep = (millis: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, millis))

const visible = (): Promise<unknown> =>
  document.hidden
    ? new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }))
    : Promise.resolve()

export interface Screen {
  /** The least time between two requests, for a page that needs them less often than a grid. */
  readonly rest?: number
  /** What to ask for, beside what is held. */
  request(): object
  /** A part that has not changed is the same object as before. */
  show(parts: ReadonlyArray<Part>): void
  /** With the reason, if the server gave one. */
  disconnected(reason: string | undefined): void
}

export class Feed {
  private held = new Map<string, Part>()
  private have: ReadonlyArray<string> = []
  private isStale = true
  /** Ends the request that is waiting for a change. */
  private waiting: AbortController | undefined

  constructor(
    private readonly path: string,
    private readonly screen: Screen
  ) {}

  /** Has the request made again at once. */
  refresh(): void {
    this.isStale = true
    this.waiting?.abort()
  }

  async run(): Promise<never> {
    for (let retry = FIRST_RETRY; ;) {
      await visible()
      const start = performance.now()
      const stop = new AbortController()
      const wait = !this.isStale
      this.waiting = wait ? stop : undefined
      this.isStale = false
      let frame: Frame
      try {
        const signal = AbortSignal.any([stop.signal, AbortSignal.timeout(PATIENCE)])
        frame = JSON.parse(await send(this.path, { ...this.screen.request(), have: this.have, wait }, signal))
      } catch (error) {
        if (stop.signal.aborted) continue
        this.screen.disconnected(error instanceof Refused ? error.message : undefined)
        this.isStale = true
        await sleep(retry)
        retry = Math.min(2 * retry, SLOWEST_RETRY)
        continue
      }
      retry = FIRST_RETRY
      const arrived = performance.now()
      this.take(frame)
      const calm = this.screen.rest ?? Math.min(CALMEST, Math.max(CALM, 25 * (performance.now() - arrived)))
      do await sleep(MOVING)
      while (!this.isStale && performance.now() - start < calm)
    }
  }

  private take(frame: Frame): void {
    this.have = frame.map(([digest]) => digest)
    this.held = new Map(frame.map(([digest, part]) => [digest, part ?? this.held.get(digest)!]))
    this.screen.show(this.have.map((digest) => this.held.get(digest)!))
  }
}
