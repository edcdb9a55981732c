/** The dataflow's storage port, over a log for each table. */
import * as Effect from "effect/Effect"
import { CommitImpl, type Layout, same, type SnapshotImpl } from "../../core/kernel.js"
import { StoreError } from "../../stream/index.js"
import type { Durability, Store, TableChange } from "../../stream/kernel.js"
import { attempt } from "../stored/attempt.js"
import { countOf, type Heading, partsOf, type Patch } from "../stored/patch.js"
import { adopted, applied, inOrder, migrated, unchecked } from "../stored/replay.js"
import type { Database, Run } from "./database.js"
import { BASE, CHANGE, Log, type Parts } from "./log.js"
import { isHeavy, weighed, type Weight, weightless } from "./weight.js"
import type { Writer } from "./writer.js"

const DEFAULT_HISTORY = 10_000
const ADVICE = "Give `durable` a `migrate` function"

interface Kept {
  readonly log: Log
  readonly rules: Layout
  readonly revision: number
  readonly history: number
  readonly base: number
  readonly head: number
  readonly weight: Weight
}

/** Statements to run, and the table's state once they stand. */
interface Step {
  readonly run: (run: Run) => Effect.Effect<unknown, StoreError>
  readonly next: Kept
}

const weigh = (weight: Weight, parts: Parts, before: number, after: number): Weight =>
  weighed(
    weight,
    parts.reduce((sum, { rows }) => sum + rows, 0),
    parts.reduce((sum, { bytes }) => sum + bytes.length, 0),
    before,
    after
  )

/** Writes a new base, and drops what no cursor needs. */
const rebased = (kept: Kept, content: SnapshotImpl, version: number, cursors: ReadonlyArray<number>): Step => {
  const { head, history, log, revision } = kept
  const parts = partsOf(undefined, content)
  const next = { ...kept, base: head + 1, head: head + parts.length, weight: weigh(weightless, parts, 0, content.size) }
  const run: Step["run"] = (run) =>
    Effect.gen(function* () {
      const needed = yield* Effect.forEach(cursors, (cursor) => log.baseFor(run, cursor, history))
      yield* log.dropBefore(run, Math.min(next.base, ...needed.map((seq) => seq ?? Infinity)))
      yield* log.append(run, head, version, BASE, parts)
      yield* log.summarise(run, revision, next.base, next.head)
    })
  return { run, next }
}

const stepOf = (kept: Kept, { after, before, cursors }: TableChange, version: number): Step => {
  const { base, head, log, revision } = kept
  const parts = partsOf(before, after)
  const next = { ...kept, head: head + parts.length, weight: weigh(kept.weight, parts, before.size, after.size) }
  const append: Step["run"] = (run) => log.append(run, head, version, CHANGE, parts)
  if (!isHeavy(next.weight, after.size))
    return { next, run: (run) => Effect.zipRight(append(run), log.summarise(run, revision, base, next.head)) }
  const waiting = cursors()
  if (waiting.length === 0) return rebased(kept, after, version, [])
  const compaction = rebased(next, after, version, waiting)
  return { next: compaction.next, run: (run) => Effect.zipRight(append(run), compaction.run(run)) }
}

/** The stored rows under today's rules, and whether a migration made them. */
const fitted = (
  stored: SnapshotImpl,
  rules: Layout,
  { migrate, version = 1 }: Durability,
  revision: number
): readonly [SnapshotImpl, boolean] => {
  if (revision > version) {
    throw new StoreError({
      kind: "Newer",
      reason: `It was stored under version ${revision} of its schema, and this is version ${version}`
    })
  }
  try {
    if (migrate === undefined || revision === version) return [adopted(stored, rules, ADVICE), false]
  } catch (error) {
    if (migrate === undefined) throw error
  }
  return [migrated(stored, rules, (row) => migrate!(row, revision)), true]
}

export const storeOf = (database: Database, writer: Writer): Store => {
  const tables = new Map<string, Kept>()
  const perform = (
    steps: ReadonlyMap<string, Step>,
    version: number,
    restore: Parameters<Writer["write"]>[2]
  ): Effect.Effect<void, StoreError> =>
    Effect.map(
      writer.write(
        version,
        (run) => Effect.forEach(steps.values(), (step) => step.run(run), { discard: true }),
        restore
      ),
      () => steps.forEach(({ next }, name) => tables.set(name, next))
    )

  const open: Store["open"] = (table, empty, options, last, cursors) =>
    Effect.gen(function* () {
      const log = new Log(table)
      const { history = DEFAULT_HISTORY, version: revision = 1 } = options
      const found = yield* database.connected((run) => log.summary(run))
      let [stored, weight] = [unchecked, weightless]
      let heading: Pick<Heading, "order"> = { order: [] }
      if (found !== undefined) {
        yield* log.read(database, found.base, found.head, ({ bytes, patch }) => {
          const { size } = stored
          stored = applied(stored, [patch])
          heading = patch.heading ?? heading
          weight = weighed(weight, countOf(patch.written) + countOf(patch.deleted), bytes, size, stored.size)
        })
      }
      const [rows, isMigrated] =
        found === undefined
          ? [empty, false]
          : yield* attempt({ table }, () => fitted(stored, empty.layout, options, found.revision))
      const content = inOrder(rows, heading)
      const version = isMigrated ? last + 1 : last
      const kept = {
        log,
        rules: empty.layout,
        revision,
        history,
        base: found?.base ?? 0,
        head: found?.head ?? 0,
        weight
      }
      if (found?.revision === revision && !isMigrated && same(content.layout.names, stored.layout.names))
        tables.set(table, kept)
      else {
        const step = yield* attempt({ table }, () => rebased(kept, content, version, isMigrated ? [] : cursors))
        yield* Effect.uninterruptibleMask((restore) => perform(new Map([[table, step]]), version, restore))
      }
      return { content, version }
    })

  const save: Store["save"] = (changes, version, restore) =>
    Effect.flatMap(
      Effect.forEach(changes, (change) =>
        attempt({ table: change.name }, () => [change.name, stepOf(tables.get(change.name)!, change, version)] as const)
      ),
      (steps) => perform(new Map(steps), version, restore)
    )

  const since: Store["since"] = (table, cursor) =>
    Effect.gen(function* () {
      const { head, history, log, rules } = tables.get(table)!
      const base = yield* database.connected((run) => log.baseFor(run, cursor, history))
      if (base === undefined) return undefined
      let start = unchecked
      let heading: Pick<Heading, "order"> = { order: [] }
      const missed = new Map<number, Array<Patch>>()
      yield* log.read(database, base, head, ({ kind, patch, version }) => {
        if (version <= cursor) [start, heading] = [applied(start, [patch]), patch.heading ?? heading]
        else if (kind === CHANGE) missed.set(version, [...(missed.get(version) ?? []), patch])
      })
      const replay = (): ReadonlyArray<CommitImpl> => {
        let snapshot = missed.size === 0 ? start : inOrder(adopted(start, rules, ADVICE), heading)
        return Array.from(missed, ([version, parts]) => {
          heading = parts[0]!.heading ?? heading
          return new CommitImpl(version, snapshot, (snapshot = inOrder(applied(snapshot, parts), heading)))
        })
      }
      // Rows from before a change of schema may not fit it, though all of today's do.
      return yield* Effect.orElseSucceed(attempt({ table }, replay), () => undefined)
    })

  return { open, save, since }
}
