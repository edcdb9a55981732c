/**
 * The life of a commit: take the lock, write, settle, store, publish, and wait for room among the subscribers.
 *
 * All of it is uninterruptible, except where it waits or runs a user's effect, so the lock is always released and a
 * commit is whole or absent. While nothing has to wait, it is one synchronous call.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { identity } from "effect/Function"
import { type EditError, QueryError, RowError } from "../../core/index.js"
import { inTable, isSnapshotError, type SnapshotImpl } from "../../core/kernel.js"
import { ClosedError, type CommitError, isCommitError } from "../errors.js"
import { now } from "../support/meters.js"
import { giveWay, shouldGiveWay } from "./fairness.js"
import { type AnyFiber, currentFrame, Frame, frameOf } from "./frame.js"
import type { Restore } from "./lock.js"
import type { Pending, Sequencer } from "./sequencer.js"
import { canMaskAtOnce, maskAtOnce } from "./shortcuts.js"
import type { TableState } from "./table.js"

const published = <A, E>(sequencer: Sequencer, exit: Exit.Exit<A, E>, restore: Restore): Effect.Effect<A, E> => {
  const ended = now()
  const wait = sequencer.publish(ended)
  const rest = shouldGiveWay(ended) ? Effect.zipRight(giveWay, exit) : exit
  return wait === undefined ? rest : Effect.zipRight(restore(wait), rest)
}

const begun = (sequencer: Sequencer): Sequencer => {
  sequencer.begin()
  return sequencer
}

const stored = <A, E>(
  sequencer: Sequencer,
  exit: Exit.Exit<A, E>,
  restore: Restore
): Effect.Effect<A, E | CommitError> => {
  const saving = sequencer.save(restore)
  if (saving === undefined) return published(sequencer, exit, restore)
  return Effect.matchCauseEffect(saving, {
    onFailure: (cause) => conclude<A, CommitError>(sequencer, Exit.failCause(cause), restore),
    onSuccess: () => published(sequencer, exit, restore)
  })
}

const afterListener = <A, E>(
  sequencer: Sequencer,
  exit: Exit.Exit<A, E>,
  listener: Pending,
  restore: Restore
): Effect.Effect<A, E | CommitError> =>
  Effect.withFiberRuntime((fiber) =>
    inFrame(
      new Frame(sequencer, fiber, undefined),
      listener as Effect.Effect<unknown, CommitError>,
      restore,
      (called) => {
        sequencer.finishCall(called)
        return conclude<A, E | CommitError>(sequencer, Exit.zipRight(called, exit), restore)
      }
    )
  )

/**
 * Settles, stores and publishes the open commit, or rolls it back; either way the lock is released. In place of the
 * `restore` of a mask, a commit with nothing to store may give its fiber, which is masked only if a listener needs that.
 */
const conclude = <A, E>(
  sequencer: Sequencer,
  exit: Exit.Exit<A, E>,
  mask: Restore | AnyFiber
): Effect.Effect<A, E | CommitError> => {
  if (Exit.isFailure(exit)) {
    sequencer.abort()
    return exit
  }
  let pending: Pending | undefined
  try {
    pending = sequencer.settle()
  } catch (error) {
    sequencer.abort()
    return isCommitError(error) ? Exit.fail(error) : Exit.die(error)
  }
  if (typeof mask === "function")
    return pending ? afterListener(sequencer, exit, pending, mask) : stored(sequencer, exit, mask)
  return pending ? maskedForListener(sequencer, exit, pending, mask) : published(sequencer, exit, identity)
}

const maskedForListener = <A, E>(
  sequencer: Sequencer,
  exit: Exit.Exit<A, E>,
  listener: Pending,
  fiber: AnyFiber
): Effect.Effect<A, E | CommitError> =>
  maskAtOnce(fiber, (restore) => afterListener(sequencer, exit, listener, restore))

/** A read cannot fail, so one that meets a throwing query dies. Its frame makes that the typed error again. */
const retyped = <E>(cause: Cause.Cause<E>): Cause.Cause<E | QueryError> =>
  Cause.isDieType(cause) && cause.defect instanceof QueryError ? Cause.fail(cause.defect) : cause

/** Runs an effect in a frame, ends the frame, and goes on with its exit. */
const inFrame = <A, E, R, B, E2>(
  frame: Frame,
  effect: Effect.Effect<A, E, R>,
  restore: Restore,
  next: (exit: Exit.Exit<A, E | QueryError>) => Effect.Effect<B, E2>
): Effect.Effect<B, E2, R> => {
  const end = (exit: Exit.Exit<A, E | QueryError>): Effect.Effect<B, E2> => {
    frame.end()
    return next(exit)
  }
  return Effect.matchCauseEffect(Effect.locally(restore(effect), currentFrame, frame), {
    onFailure: (cause) => end(Exit.failCause(retyped(cause))),
    // A child fiber may be inside a nested transaction, which must not be cut in half.
    onSuccess: (value) =>
      frame.lock.tryTake()
        ? end(Exit.succeed(value))
        : Effect.flatMap(Effect.exit(Effect.as(frame.lock.take(restore), value)), end)
  })
}

/** Takes the lock of the fiber's frame, or the engine's if it is in none. `next` must see to its release. */
const inTurn = <A, E, R>(
  sequencer: Sequencer,
  restore: Restore,
  next: (frame: Frame | undefined, fiber: AnyFiber) => Effect.Effect<A, E, R>
): Effect.Effect<A, E | ClosedError, R> =>
  Effect.withFiberRuntime((fiber) => {
    const frame = frameOf(fiber, sequencer)
    if (frame?.state === "abandoned") return Effect.fail(new ClosedError({}))
    const { lock } = frame ?? sequencer
    if (lock.tryTake()) return next(frame, fiber)
    return Effect.flatMap(lock.take(restore), () =>
      frame === undefined || frame.state === "open" ? next(frame, fiber) : inTurn(sequencer, restore, next)
    )
  })

const inLine = <A, E>(sequencer: Sequencer, step: () => Exit.Exit<A, E>): Effect.Effect<A, E | CommitError> =>
  Effect.uninterruptibleMask((restore) =>
    inTurn(sequencer, restore, (frame) => {
      if (frame === undefined) return conclude(begun(sequencer), step(), restore)
      const exit = step()
      frame.lock.release()
      return exit
    })
  )

/** Runs a synchronous step that is whole or absent by itself: as a commit, or within the fiber's transaction. */
export const atomically = <A, E>(
  sequencer: Sequencer,
  step: () => Exit.Exit<A, E>
): Effect.Effect<A, E | CommitError> =>
  Effect.withFiberRuntime((fiber) =>
    !sequencer.hasStore && canMaskAtOnce && !sequencer.abandonedFrames.any && sequencer.lock.tryTake()
      ? conclude(begun(sequencer), step(), fiber)
      : inLine(sequencer, step)
  )

const applied = (
  table: TableState,
  edit: (snapshot: SnapshotImpl) => SnapshotImpl
): Exit.Exit<void, CommitError | EditError> => {
  if (table.closed) return Exit.fail(new ClosedError({ table: table.name }))
  try {
    table.assign(edit(table.current))
    return Exit.void
  } catch (error) {
    table.countRefusal()
    return isSnapshotError(error) ? Exit.fail(inTable(error, table.name)) : Exit.die(error)
  }
}

/** Applies a pure edit to a table, even to one that users cannot write. */
export const fill = (
  table: TableState,
  edit: (snapshot: SnapshotImpl) => SnapshotImpl
): Effect.Effect<void, CommitError | EditError> => atomically(table.sequencer, () => applied(table, edit))

const refuseWrite = (): never => {
  throw new RowError({ value: undefined, reason: "This table is computed from others. Write to its inputs instead" })
}

const refuseEdit = (): never => {
  throw new RowError({ value: undefined, reason: "Events are never changed or removed. Use Table.append" })
}

/** Applies a user's edit. */
export const write = (
  table: TableState,
  edit: (snapshot: SnapshotImpl) => SnapshotImpl
): Effect.Effect<void, CommitError | EditError> =>
  fill(table, table.kind === "table" ? edit : table.readOnly ? refuseWrite : refuseEdit)

export const transact = <A, E, R>(
  sequencer: Sequencer,
  body: Effect.Effect<A, E, R>
): Effect.Effect<A, E | CommitError, R> =>
  Effect.uninterruptibleMask((restore) =>
    inTurn(sequencer, restore, (outer, fiber) => {
      if (outer === undefined) sequencer.begin()
      const savepoint = sequencer.journal.savepoint()
      return inFrame(new Frame(sequencer, fiber, outer), body, restore, (exit): Effect.Effect<A, E | CommitError> => {
        if (outer === undefined) return conclude(sequencer, exit, restore)
        // The journal is no longer ours: whoever ended the outer frame has rolled back past this one.
        if (outer.state !== "open") return Exit.zipRight(exit, Exit.fail(new ClosedError({})))
        if (Exit.isFailure(exit)) sequencer.journal.rollBack(savepoint)
        outer.lock.release()
        return exit
      })
    })
  )

/** Runs between commits, or within the fiber's own. It changes no table, so it cannot fail as a commit. */
export const exclusively = <A, E, R>(sequencer: Sequencer, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.flatten(Effect.orDie(transact(sequencer, Effect.either(effect))))

/** Reads the last commit or, inside a transaction, the table as that has left it so far. */
export const read = <A>(table: TableState, f: (snapshot: SnapshotImpl) => A): Effect.Effect<A> =>
  Effect.withFiberRuntime((fiber) => {
    const { sequencer } = table
    const frame = sequencer.lock.held ? frameOf(fiber, sequencer) : undefined
    if (frame?.state !== "open") return Exit.succeed(f(table.published))
    const look = (): A => {
      table.refresh()
      return f(table.current)
    }
    if (!frame.lock.held) return Exit.succeed(look())
    // A sibling fiber is inside a nested transaction, whose writes may yet be taken back.
    return Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(frame.lock.take(restore), () => {
        frame.lock.release()
        return frame.state === "open" ? Exit.succeed(look()) : restore(read(table, f))
      })
    )
  })
