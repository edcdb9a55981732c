/** One partition, or the gatherer: a dataflow with its share of the inputs and of each query. It knows nothing of the network. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { QueryError } from "../../core/index.js"
import { messageOf, show } from "../../core/kernel.js"
import { storeOf } from "../../io/kernel.js"
import { parsed } from "../../remote/kernel.js"
import { type CommitError, StoreError, type TableError } from "../../stream/index.js"
import { codec, type Engine, fromJson, type TableImpl } from "../../stream/kernel.js"
import type { ClusterError } from "../errors.js"
import { errorsChannel, exchangeChannel, lateChannel, outputChannel } from "../exchange/channel.js"
import { Inbox } from "../exchange/inbox.js"
import { Inflow } from "../exchange/inflow.js"
import { Outbox, sendable, subjectOf } from "../exchange/outbox.js"
import { type Answers, GATHERER, type Link } from "../exchange/protocol.js"
import { type Blueprint, exchangesOf } from "../plan/blueprint.js"
import { named, type Shape } from "../plan/shape.js"
import { Faults, FAULTS } from "./faults.js"
import { Producers, PRODUCERS } from "./producers.js"
import { Queries, type Sources } from "./queries.js"
import { Share } from "./share.js"
import type { Slice } from "./slicer.js"

export interface Setting {
  readonly blueprint: Blueprint
  readonly shape: Shape
  readonly position: number
  readonly engine: Engine
  readonly link: Link
  /** The gatherer's, between two pulls. */
  readonly rest: Effect.Effect<void>
  readonly runner: string
}

type Failure = ClusterError | TableError | QueryError | CommitError

/** A mirror that has not asked for one or two of these is given up. */
const SWEEP_EVERY = "30 seconds"

/** The start of the names of all the tables of an input or an output. One that starts afresh gets another. */
const prefixOf = (kind: "inputs" | "outputs", shape: Shape, name: string): string =>
  `${kind.slice(0, -1)} ${JSON.stringify(name)} of version ${named<{ name: string; since: number }>(shape[kind], name)!.since}:`

const dropUnused = ({ engine, shape }: Setting): Effect.Effect<void, StoreError> => {
  const prefixes = (["inputs", "outputs"] as const).flatMap((kind) =>
    shape[kind].map(({ name }) => prefixOf(kind, shape, name))
  )
  const isUsed = (table: string): boolean =>
    table === "" || [PRODUCERS, FAULTS, ...prefixes].some((start) => table.startsWith(start))
  return storeOf(engine)?.drop((table) => !isUsed(table)) ?? Effect.void
}

export class Member implements Answers {
  /** A commit cannot be called off, but a call that waits for its turn can. So the repeats of a slow call do not pile up. */
  private readonly inTurn = Effect.unsafeMakeSemaphore(1).withPermits(1)
  private isClosed = false

  private constructor(
    private readonly setting: Setting,
    private readonly shares: ReadonlyMap<string, Share>,
    private readonly outbox: Outbox,
    private readonly queries: Queries,
    private readonly inflow: Inflow
  ) {}

  /** The gatherer is open once it has heard from every partition. */
  static open(setting: Setting): Effect.Effect<Member, Failure, Scope.Scope> {
    return Effect.gen(function* () {
      const { blueprint, engine, link, position, rest, shape } = setting
      const isGatherer = position === blueprint.gatherer
      yield* dropUnused(setting)
      const outbox = new Outbox(blueprint.refuse)
      const [producers, faults] = [yield* Producers.make(engine, engine.hasStore), yield* Faults.make(engine)]
      outbox.publish(errorsChannel.final!, faults.table)
      const shares = new Map<string, Share>()
      for (const input of blueprint.inputs.values()) {
        if (!blueprint.holdersOf(input).includes(position)) continue
        const share = yield* Share.open(engine, input, `${prefixOf("inputs", shape, input.name)} rows`, producers)
        shares.set(input.name, share)
        if (input.isFeed)
          outbox.publish(lateChannel(input.name).final!, (share.table as TableImpl & { late: TableImpl }).late)
      }
      const inputs: Sources = new Map(Array.from(shares.values(), ({ input, plan, table }) => [input, { plan, table }]))

      const queries = new Queries(engine, outbox, faults)
      const outputs = Array.from(blueprint.outputs.values(), (output) => {
        const [placed, prefix] = [output.placedIn(position), prefixOf("outputs", shape, output.name)]
        const exchanges = exchangesOf(placed).map((exchange, i) => ({
          exchange,
          channel: exchangeChannel(output, i, exchange.heading),
          name: `${prefix} step ${i + 1}`
        }))
        return { output, plan: placed.plan, name: `${prefix} rows`, exchanges }
      })
      for (const { exchanges, output } of isGatherer ? [] : outputs)
        for (const { channel, exchange, name } of exchanges)
          yield* queries.add(output, name, exchange.plan, inputs, channel, true)

      const received = isGatherer ? outputs.flatMap(({ exchanges }) => exchanges) : []
      const inboxes = yield* Effect.forEach(received, ({ channel, name }) =>
        Inbox.make(engine, channel, blueprint.partitions, engine.hasStore ? name : undefined)
      )
      const inflow = new Inflow(inboxes, {
        name: GATHERER,
        link,
        refuse: blueprint.refuse,
        engine,
        members: blueprint.allPartitions,
        rest
      })
      yield* inflow.load((plans) => {
        const sources: Sources = new Map([
          ...inputs,
          ...received.map(({ exchange }, i) => [exchange, { plan: plans[i]! }] as const)
        ])
        const own = outputs.filter(({ output }) => output.isPartitioned !== isGatherer)
        return Effect.forEach(own, ({ name, output, plan }) =>
          queries.add(output, name, plan, sources, outputChannel(output), false)
        )
      })
      const opened = Effect.sync(() => new Member(setting, shares, outbox, queries, inflow))
      return yield* Effect.acquireRelease(opened, (member) => member.close())
    })
  }

  /** Its work between calls. It fails if the gatherer cannot commit, and the member must then be opened again. */
  get run(): Effect.Effect<never, ClusterError | CommitError> {
    const sweep = Effect.delay(
      Effect.sync(() => this.outbox.sweep()),
      SWEEP_EVERY
    )
    return Effect.zipRight(this.inflow.run, Effect.forever(sweep), { concurrent: true })
  }

  readonly append: Answers["append"] = (batch) => this.commit(batch, true, (share) => share.append(batch))

  readonly write: Answers["write"] = (batch) => this.commit(batch, false, (share) => share.write(batch))

  readonly retire: Answers["retire"] = (call) => this.commit(call, true, (share) => share.retire(call.feeder))

  readonly pull: Answers["pull"] = ({ asks, reader, version, waits }) =>
    Effect.suspend(() => {
      const { blueprint } = this.setting
      if (reader === GATHERER && version !== blueprint.version)
        return blueprint.refuse("Unavailable", "Its runners have different versions")
      const confirm = this.confirmSinceNow()
      return this.requireTables(
        version,
        asks.map(({ table }) => table)
      ).pipe(
        Effect.flatMap(() => this.outbox.hear(reader, asks, waits)),
        Effect.zipRight(confirm),
        Effect.flatMap(() => this.outbox.pages(asks))
      )
    })

  readonly cursors: Answers["cursors"] = ({ tables, version }) =>
    Effect.map(Effect.zipRight(this.requireTables(version, tables), this.confirm), () =>
      tables.map((table) => this.outbox.publicationOf(table).cursors.current)
    )

  readonly lookup: Answers["lookup"] = ({ key, tables, version }) => {
    const find = (): string | null => {
      for (const table of tables) {
        const { published } = this.outbox.publicationOf(table).table
        const row = published.size === 0 ? undefined : published.find(fromJson(parsed(key)))
        if (row !== undefined) return sendable([codec.encode({ ...published.rowAt(row) })], [table])[0]!
      }
      return null
    }
    return Effect.all([this.requireTables(version, tables), this.confirm]).pipe(
      Effect.zipRight(Effect.try({ try: find, catch: this.refusal }))
    )
  }

  readonly catchUp: Answers["catchUp"] = () => this.inflow.catchUp

  readonly status: Answers["status"] = () =>
    Effect.map(this.confirm, () => {
      const shares = [...this.shares.values()]
      const timed = shares.filter(({ input }) => input.time !== undefined)
      return {
        runner: this.setting.runner,
        rows: shares.reduce((sum, { rows }) => sum + rows, 0),
        stateSize: this.queries.tables.reduce(
          (sum, { lineage }) => sum + (lineage.derivation?.measures?.stateSize ?? 0),
          0
        ),
        lag: this.outbox.backlog,
        watermark: String(timed.length === 0 ? -Infinity : Math.min(...timed.map(({ watermark }) => watermark)))
      }
    })

  /** A runner that was frozen may have lost the member to another, and only the store can say. */
  private confirmSinceNow(): Effect.Effect<void, ClusterError> {
    return Effect.mapError(storeOf(this.setting.engine)?.confirmSinceNow() ?? Effect.void, this.refusal)
  }

  private readonly confirm = Effect.suspend(() => this.confirmSinceNow())

  private readonly refusal = (error: unknown): ClusterError => {
    const isPassing = error instanceof StoreError && (error.kind === "Unavailable" || error.kind === "Replaced")
    return this.setting.blueprint.refuse(isPassing ? "Unavailable" : "Refused", messageOf(error))
  }

  /** A caller with a later version has to wait for the runners that have it. */
  private mismatch(version: number, what: string): ClusterError {
    const { refuse, version: own } = this.setting.blueprint
    return refuse(
      version > own ? "Unavailable" : "Mismatch",
      `The runners have version ${own}, which has no ${what}. This client has version ${version}`
    )
  }

  private requireTables(version: number, tables: ReadonlyArray<string>): Effect.Effect<void, ClusterError> {
    const absent = tables.find((table) => !this.outbox.has(table))
    return absent === undefined ? Effect.void : this.mismatch(version, `such ${subjectOf(absent)}`)
  }

  private commit(
    { feeder, input, version }: { readonly input: string; readonly version: number; readonly feeder?: string },
    isFeed: boolean,
    write: (share: Share) => Slice
  ): Effect.Effect<void, ClusterError> {
    const share = this.shares.get(input)
    // A later version may have columns that would be lost here.
    if (share?.input.isFeed !== isFeed || version > this.setting.blueprint.version)
      return this.mismatch(version, `such input ${show(input)}`)
    if (feeder !== undefined && !share.input.feeders.includes(feeder))
      return this.mismatch(version, `feeder ${show(feeder)}`)
    const run = (slice: Slice): Effect.Effect<boolean, ClusterError> =>
      this.isClosed
        ? this.setting.blueprint.refuse("Unavailable", "It is moving")
        : Effect.mapError(Effect.uninterruptible(slice), this.refusal)
    return this.outbox.awaitRoom.pipe(
      Effect.zipRight(Effect.try({ try: () => write(share), catch: this.refusal })),
      Effect.flatMap((slice) =>
        Effect.iterate(false, { while: (isDone) => !isDone, body: () => this.inTurn(Effect.suspend(() => run(slice))) })
      ),
      Effect.asVoid
    )
  }

  /** Before its tables close, which would refuse a batch for good. */
  private close(): Effect.Effect<void> {
    this.isClosed = true
    return this.inTurn(Effect.void)
  }
}
