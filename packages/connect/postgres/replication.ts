/**
 * The stream of a slot, as whole transactions. It reads ahead only so far, and tells the server only what it is told is stored.
 * Of `pg-logical-replication` it uses the parser alone: its service acknowledges on a timer, and one byte too far.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { type Pgoutput, PgoutputPlugin } from "pg-logical-replication"
import type { Change } from "./changes.js"
import type { Client, Step } from "./client.js"
import { fromDriver, PostgresError } from "./errors.js"
import { type Lsn, lsnOf, textOf } from "./lsn.js"

export interface Transaction {
  /** Where its commit starts in the log, and ends. */
  readonly lsn: Lsn
  readonly end: Lsn
  /** In milliseconds since 1970. */
  readonly time: number
  readonly changes: ReadonlyArray<Change>
  readonly bytes: number
}

/** One commit of ours takes transactions up to about so much, and twice as much waits before the socket is paused. */
const BATCH_ROWS = 4096
const BATCH_BYTES = 2 ** 23

const STATUS_MILLIS = 5000
const SILENCE_MILLIS = 60_000
const MICROS_TO_2000 = 946_684_800_000_000n

const [DATA, KEEPALIVE, STATUS] = [0x77, 0x6b, 0x72]

interface Wire {
  on(event: "copyData", listener: (message: { readonly chunk: Buffer }) => void): void
  sendCopyFromChunk(chunk: Buffer): void
  readonly stream: { pause(): void; resume(): void; isPaused(): boolean }
}

/** A parser that leaves every value as text. */
export const parser = (slot: string): Pick<PgoutputPlugin, "parse" | "start"> => {
  const plugin = new PgoutputPlugin({ protoVersion: 1, publicationNames: [`"${slot}"`] })
  const parse = (bytes: Buffer): Pgoutput.Message => {
    const message = plugin.parse(bytes)
    if (message.tag === "relation") for (const column of message.columns) column.parser = (text: unknown) => text
    return message
  }
  return { parse, start: (...args) => plugin.start(...args) }
}

export class Replication {
  private readonly wire: Wire
  private readonly news = Effect.unsafeMakeLatch(false)
  private ready: Array<Transaction> = []
  private readonly waiting = { rows: 0, bytes: 0 }
  private open: { readonly changes: Array<Change>; bytes: number } | undefined = undefined
  private failure: PostgresError | undefined = undefined
  private heardAt = performance.now()

  private constructor(
    client: Client,
    private readonly parse: PgoutputPlugin["parse"],
    /** All transactions that committed before this have been received. */
    private received: Lsn,
    private readonly mostRows: number
  ) {
    this.wire = client.driver.connection as unknown as Wire
    this.wire.on("copyData", ({ chunk }) => {
      try {
        if (this.failure === undefined) this.receive(chunk)
      } catch (error) {
        this.fail(fromDriver(error))
      }
    })
  }

  static start(
    client: Client,
    slot: string,
    from: Lsn,
    mostRows: number
  ): Effect.Effect<Replication, never, Scope.Scope> {
    return Effect.gen(function* () {
      const { parse, start } = parser(slot)
      const replication = new Replication(client, parse, from, mostRows)
      start(client.driver, slot, textOf(from)).then(
        () => replication.fail(new PostgresError({ kind: "Unavailable", reason: "The server has ended the stream" })),
        // Whatever is wrong with the slot by now, the next start says it better.
        (error) =>
          replication.fail(
            Object.assign(fromDriver(error), /^(55000|42704)$/.test(error?.code) && { kind: "Unavailable" })
          )
      )
      // The server goes by real time.
      yield* Effect.acquireRelease(
        Effect.sync(() => setInterval(() => replication.beat(), STATUS_MILLIS)),
        (timer) => Effect.sync(() => clearInterval(timer))
      )
      return replication
    })
  }

  /** All transactions that committed before this have been taken. */
  get reached(): Lsn {
    return this.ready[0]?.lsn ?? this.received
  }

  get hasMore(): boolean {
    return this.ready.length > 0
  }

  /** Waits for a transaction or a sign of life, unless some wait already. Those that came before a failure are given first. */
  readonly awaitNews: Step<void> = Effect.suspend(() => {
    if (this.ready.length > 0) return Effect.void
    if (this.failure !== undefined) return this.failure
    this.news.unsafeClose()
    return this.news.await
  })

  /** Some of the transactions that committed before a place. */
  take(before: Lsn | undefined): ReadonlyArray<Transaction> {
    const { ready, waiting } = this
    let [count, rows, bytes] = [0, 0, 0]
    for (; count < ready.length && rows < BATCH_ROWS && bytes < BATCH_BYTES; count++) {
      if (before !== undefined && ready[count]!.lsn >= before) break
      rows += ready[count]!.changes.length
      bytes += ready[count]!.bytes
    }
    this.ready = ready.slice(count)
    waiting.rows -= rows
    waiting.bytes -= bytes
    this.regulate()
    return ready.slice(0, count)
  }

  /** Lets the server forget its log before a place. */
  acknowledge(stored: Lsn): void {
    this.report(stored, false)
  }

  /** Asks the server how far it has got. */
  ping(): void {
    this.report(0n, true)
  }

  /**
   * A report with no stored place leaves the slot as it is. A server that is shutting down then goes by what has been received.
   * Given an older stored place, it would wait for ever for us to catch up with writes to other tables.
   */
  private report(stored: Lsn, wantsReply: boolean): void {
    const status = Buffer.alloc(34, 0)
    status[0] = STATUS
    ;[this.received, stored, stored, BigInt(Date.now()) * 1000n - MICROS_TO_2000].forEach((value, i) =>
      status.writeBigUInt64BE(value, 1 + 8 * i)
    )
    status[33] = +wantsReply
    if (this.failure === undefined) this.wire.sendCopyFromChunk(status)
  }

  private beat(): void {
    if (this.wire.stream.isPaused()) this.heardAt = performance.now()
    if (performance.now() - this.heardAt < SILENCE_MILLIS) this.ping()
    else this.fail(new PostgresError({ kind: "Unavailable", reason: "The server has been silent for a minute" }))
  }

  private regulate(): void {
    const { bytes, rows } = this.waiting
    if (this.failure !== undefined || rows > 2 * BATCH_ROWS || bytes > 2 * BATCH_BYTES) this.wire.stream.pause()
    else if (this.wire.stream.isPaused()) this.wire.stream.resume()
  }

  private fail(error: PostgresError): void {
    this.failure ??= error
    this.open = undefined
    this.regulate()
    this.news.unsafeOpen()
  }

  private receive(chunk: Buffer): void {
    if (chunk[0] === DATA) return this.note(this.parse(chunk.subarray(25)), chunk.length)
    if (chunk[0] !== KEEPALIVE) return
    this.heardAt = performance.now()
    if (this.open === undefined) this.advance(chunk.readBigUInt64BE(1))
    if (chunk[17] === 1) this.report(0n, false)
  }

  private advance(lsn: Lsn): void {
    if (lsn > this.received) this.received = lsn
    this.heardAt = performance.now()
    this.news.unsafeOpen()
  }

  private note(message: Pgoutput.Message, bytes: number): void {
    if (message.tag === "begin") this.open = { changes: [], bytes: 0 }
    const { open } = this
    if (open === undefined) return
    open.bytes += bytes
    if (message.tag === "insert" || message.tag === "update" || message.tag === "delete") open.changes.push(message)
    else if (message.tag === "truncate")
      for (const relation of message.relations) open.changes.push({ tag: "truncate", relation })
    else if (message.tag === "commit") this.commit(open, message)
    if (open.changes.length <= this.mostRows) return
    const reason = `A transaction changes more than ${this.mostRows} rows, which would all have to be held in memory. Raise \`maxTransactionRows\``
    throw new PostgresError({ kind: "Limit", reason })
  }

  private commit({ bytes, changes }: NonNullable<Replication["open"]>, message: Pgoutput.MessageCommit): void {
    const end = lsnOf(message.commitEndLsn!)
    this.open = undefined
    if (changes.length > 0)
      this.ready.push({ lsn: lsnOf(message.commitLsn!), end, time: Number(message.commitTime) / 1000, changes, bytes })
    this.waiting.rows += changes.length
    this.waiting.bytes += changes.length > 0 ? bytes : 0
    this.regulate()
    this.advance(end)
  }
}
