/**
 * The stream of a slot, as whole transactions. It reads ahead only so far, and tells the server only what it is told is stored.
 * The service of `pg-logical-replication` would not do: it acknowledges on a timer, and one byte too far.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { type Client, quoted, type Step } from "./client.js"
import { fromDriver, PostgresError } from "./errors.js"
import { type Lsn, textOf } from "./lsn.js"
import { type Change, type Commit, MICROS_TO_2000, Parser } from "./pgoutput.js"

export interface Transaction extends Commit {
  readonly changes: ReadonlyArray<Change>
  readonly bytes: number
}

/** One commit of ours takes transactions up to about so much, and twice as much waits before the socket is paused. */
const BATCH_ROWS = 4096
const BATCH_BYTES = 2 ** 23

const STATUS_MILLIS = 5000
const SILENCE_MILLIS = 60_000

const [DATA, KEEPALIVE, STATUS] = [0x77, 0x6b, 0x72]
const DATA_HEADER_BYTES = 25

interface Wire {
  on(event: "copyData", listener: (message: { readonly chunk: Buffer }) => void): void
  sendCopyFromChunk(chunk: Buffer): void
  readonly stream: { pause(): void; resume(): void; isPaused(): boolean }
}

export class Replication {
  private readonly wire: Wire
  private readonly news = Effect.unsafeMakeLatch(false)
  private ready: Array<Transaction> = []
  private readonly waiting = { rows: 0, bytes: 0 }
  private open: { readonly changes: Array<Change>; bytes: number } | undefined = undefined
  private readonly parser = new Parser({
    begin: () => (this.open = { changes: [], bytes: 0 }),
    change: (change) => this.add(change),
    commit: (commit) => this.commit(commit)
  })
  private failure: PostgresError | undefined = undefined
  private heardAt = performance.now()

  private constructor(
    client: Client,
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
      const replication = new Replication(client, from, mostRows)
      const options = `proto_version '1', publication_names '${quoted(slot)}'`
      client.driver.query(`START_REPLICATION SLOT ${quoted(slot)} LOGICAL ${textOf(from)} (${options})`).then(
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

  /** Ends the stream, after the transactions that have come. */
  fail(error: PostgresError): void {
    this.failure ??= error
    this.open = undefined
    this.regulate()
    this.news.unsafeOpen()
  }

  private receive(chunk: Buffer): void {
    if (this.open !== undefined) this.open.bytes += chunk.length
    if (chunk[0] === DATA) return this.parser.parse(chunk, DATA_HEADER_BYTES)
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

  private add(change: Change): void {
    if (this.open!.changes.push(change) <= this.mostRows) return
    const reason = `A transaction changes more than ${this.mostRows} rows, which would all have to be held in memory. Raise \`maxTransactionRows\``
    throw new PostgresError({ kind: "Limit", reason })
  }

  private commit(commit: Commit): void {
    const { bytes, changes } = this.open!
    this.open = undefined
    if (changes.length > 0) this.ready.push({ ...commit, changes, bytes })
    this.waiting.rows += changes.length
    this.waiting.bytes += changes.length > 0 ? bytes : 0
    this.regulate()
    this.advance(commit.end)
  }
}
