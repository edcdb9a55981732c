/**
 * One writer at a time, by fencing: its name stands in the store's row, and each of its transactions begins by checking
 * that, so a writer that has been replaced cannot commit. It also learns of that from its heartbeat.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { StoreError } from "../../stream/index.js"
import type { Restore } from "../../stream/kernel.js"
import { inRealTime, patiently, unavailable } from "./connections.js"
import { type Database, type InDoubt, repeatable, type Run, type Statements } from "./database.js"
import { heartbeats, keyOf, type StoreRow, stores } from "./tables.js"
import {
  beatMillisOf,
  departed,
  type Lease,
  living,
  newWriterName,
  type Seat,
  type Sighting,
  takeOver
} from "./takeover.js"

const replaced = (reason: string): StoreError => new StoreError({ kind: "Replaced", reason })

const seatOf = (key: string, writer: string): Seat<Sighting & { readonly row: StoreRow }, StoreRow> => ({
  key,
  look: (run, locks) =>
    Effect.zipWith(stores.get(run, key, locks), heartbeats.get(run, key, locks), (row, { beats }) => ({
      writer: row.writer,
      activity: `${row.saves} ${beats}`,
      row
    })),
  take: (run, { row }) => {
    const taken = { ...row, writer, ...(row.writer === null ? {} : { former: row.writer, former_saves: row.saves }) }
    return Effect.as(Effect.zip(stores.put(run, taken), heartbeats.put(run, { store: key, writer, beats: 0 })), taken)
  }
})

const FENCE = `UPDATE tidetable_store SET version = ?, saves = ?, writer = ?, checksum = ?
  WHERE name = ? AND writer = ? AND saves = ? RETURNING saves`

/** In PostgreSQL it passes over a row that a standby has locked, as other stores wait for the same connection. */
const beatStatement = (isPostgres: boolean): string =>
  `UPDATE tidetable_heartbeats SET beats = ?, checksum = ? WHERE store IN
    (SELECT store FROM tidetable_heartbeats WHERE store = ? AND writer = ?${isPostgres ? " FOR UPDATE SKIP LOCKED" : ""})
    RETURNING beats`

export class Writer {
  private readonly turn = Effect.unsafeMakeSemaphore(1)
  private beats = 0
  /** Each transaction and heartbeat checks that this is the writer. How many have begun, and the number of the last that held. */
  private begun = 0
  private held = 0
  private readonly confirming = Effect.unsafeMakeSemaphore(1)
  /** Whether it has ended by closing, and not by being replaced. */
  private isClosed = false
  /** Why it can write no more. */
  private ended: StoreError | undefined = undefined

  private constructor(
    private readonly database: Database,
    /** The store's row as this writer has left it. */
    private row: StoreRow,
    private readonly replacement: Deferred.Deferred<never, StoreError>
  ) {}

  /** Becomes the writer of a store that exists, until the scope closes. */
  static become(database: Database, store: string, lease: Lease): Effect.Effect<Writer, StoreError, Scope.Scope> {
    return Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const name = newWriterName()
        const row = yield* takeOver(database, seatOf(keyOf(store), name), lease, restore)
        const writer = new Writer(database, row, yield* Deferred.make<never, StoreError>())
        living.add(name)
        yield* Effect.addFinalizer(() => writer.resign())
        const beat = Effect.delay(Effect.ignore(writer.confirm), beatMillisOf(lease))
        const heartbeat = Effect.repeat(beat, { while: () => writer.ended === undefined })
        yield* Effect.forkScoped(Effect.interruptible(inRealTime(heartbeat)))
        return writer
      })
    )
  }

  /** That of the last stored commit. */
  get version(): number {
    return this.row.version
  }

  /** Fails at the moment that this writer learns that it has been replaced. */
  get replaced(): Effect.Effect<never, StoreError> {
    return Deferred.await(this.replacement)
  }

  /** Fails if it knows that it has been replaced. It does not ask the database. */
  readonly check: Effect.Effect<void, StoreError> = Effect.suspend(() =>
    this.ended === undefined || this.isClosed ? Effect.void : this.ended
  )

  /** One heartbeat, now. It succeeds only if the database says that this is still the writer. */
  readonly confirm: Effect.Effect<void, StoreError> = Effect.gen(this, function* () {
    const { database } = this
    const { name, writer } = this.row
    if (this.ended !== undefined) return yield* this.ended
    const beats = ++this.beats
    const check = ++this.begun
    const checksum = heartbeats.checksum({ store: name, writer, beats })
    const beat = yield* Effect.either(
      database.urgently((run) => run(beatStatement(database.isPostgres), beats, checksum, name, writer))
    )
    if (beat._tag === "Right" && beat.right.length > 0) return this.noteHeld(check)
    const look: Statements<StoreRow> = (run) => stores.get(run, name)
    const row = yield* database.isPostgres ? database.urgently(look) : database.connected(look)
    if (row.writer !== writer) return yield* this.takenOver()
    // A database that takes no writes, as when its disk is full, takes none from a standby either.
    if (beat._tag === "Right") return yield* unavailable("Another process is trying to take the store over")
  })

  /**
   * As `confirm`, but any transaction or heartbeat that begins after this call is proof enough, so many callers share one.
   * One that is under way is no proof: its process may have been frozen since the database answered.
   */
  confirmSinceNow(): Effect.Effect<void, StoreError> {
    const { begun } = this
    const unlessHeld = (effect: Effect.Effect<void, StoreError>): Effect.Effect<void, StoreError> =>
      Effect.suspend(() => (this.held > begun ? Effect.void : effect))
    return unlessHeld(this.confirming.withPermits(1)(unlessHeld(this.confirm)))
  }

  /** Runs statements as one transaction, whose outcome is known when it returns. Call it uninterruptibly. */
  write<A>(version: number, body: Statements<A>, restore: Restore): Effect.Effect<A, StoreError> {
    return Effect.suspend(() => {
      if (this.ended !== undefined) return this.ended
      const next = { ...this.row, version, saves: this.row.saves + 1 }
      const check = ++this.begun
      let result: A
      const fenced: Statements<void> = (run) =>
        Effect.flatMap(this.fence(run, next), (holds) =>
          holds ? Effect.map(body(run), (value) => void (result = value)) : this.takenOver()
        )
      return this.database.transaction(fenced).pipe(
        Effect.catchTag("InDoubt", (doubt) => this.findOut(doubt, restore)),
        Effect.map(() => {
          this.row = next
          this.noteHeld(check)
          return result
        })
      )
    }).pipe(this.turn.withPermits(1))
  }

  /** Changes the store's row, unless it is no longer as this writer left it. */
  private fence(run: Run, next: StoreRow): Effect.Effect<boolean, StoreError> {
    const { name, saves, writer } = this.row
    return Effect.map(
      run(FENCE, next.version, next.saves, next.writer, stores.checksum(next), name, writer, saves),
      (rows) => rows.length > 0
    )
  }

  private noteHeld(check: number): void {
    this.held = Math.max(this.held, check)
  }

  private end(error: StoreError): StoreError {
    if (this.ended === undefined) Deferred.unsafeDone(this.replacement, Exit.fail(error))
    this.ended ??= error
    return this.ended
  }

  private takenOver(): StoreError {
    return this.end(
      replaced("Another process has taken it over, or it has lost commits. This one must stop or start again")
    )
  }

  /** Succeeds if a transaction whose COMMIT had no answer stands. */
  private findOut({ error }: InDoubt, restore: Restore): Effect.Effect<void, StoreError> {
    const { database } = this
    const { name, saves, writer } = this.row
    const unknown = replaced("It is not known whether its last commit was stored. Start again from what the store has")
    // In PostgreSQL, the lock waits for a transaction that the server is still finishing.
    const look = database.connected((run) => stores.get(run, name, database.isPostgres))
    return restore(patiently(look)).pipe(
      Effect.flatMap((row) => {
        const stored = row.writer === writer ? row.saves : row.former === writer ? row.former_saves : null
        return stored === null ? unknown : Effect.succeed(stored > saves)
      }),
      Effect.onError(() => Effect.sync(() => this.end(unknown))),
      Effect.flatMap((stands) => (stands ? Effect.void : error))
    )
  }

  /** Frees the store for the next writer at once. Closing is no replacement, so nobody is told of it. */
  private resign(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { name, writer } = this.row
      this.isClosed = this.ended === undefined
      this.ended ??= replaced("It is closed")
      living.delete(writer!)
      const vacate: Statements<unknown> = (run) =>
        Effect.flatMap(stores.get(run, name), (row) => {
          if (row.writer !== writer) return Effect.void
          // After a commit whose outcome was not found out, the stored row may be ahead.
          this.row = row
          return this.fence(run, { ...row, writer: null })
        })
      return Effect.orElse(Effect.asVoid(repeatable(this.database.transaction(vacate))), () =>
        Effect.sync(() => void departed.add(writer!))
      )
    }).pipe(this.turn.withPermits(1))
  }
}
