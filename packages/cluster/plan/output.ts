/** One of a definition's outputs: its query, checked, with where each part of that runs. */
import { createHash } from "node:crypto"
import {
  Evaluation,
  EventEvaluation,
  type Heading,
  Journal,
  lastCommitted,
  nodesOf,
  type Plan,
  PlannedQuery,
  readsEvents,
  show,
  signatureOf,
  SnapshotImpl,
  sourcesOf
} from "../../core/kernel.js"
import type { Table } from "../../stream/index.js"
import { checkRetain } from "../../stream/kernel.js"
import { explainOutput } from "./explain.js"
import { Input } from "./inputs.js"
import type { Placed } from "./placed.js"
import { headingOf, split } from "./placement.js"
import { obstacleToSending, sending } from "./sending.js"

interface Options {
  readonly query?: unknown
  readonly keep?: Table.Retain
  readonly unbounded?: boolean
}

const checkSources = (plan: Plan, inputs: ReadonlyMap<string, Input>): void => {
  const isOwn = (source: object): boolean =>
    source instanceof SnapshotImpl || (source instanceof Input && inputs.get(source.name) === source)
  if (sourcesOf(plan).every(isOwn)) return
  throw new Error("It reads a table that is not in the cluster. Read the inputs that `outputs` is given, or snapshots")
}

const checkStates = (plan: Plan): void => {
  for (const { routing } of nodesOf([plan])) {
    const aggregates = routing?.kind === "group" || routing?.kind === "keyed" ? routing.aggregates : undefined
    for (const [name, aggregate] of Object.entries(aggregates ?? {})) {
      const obstacle = "emptyState" in aggregate ? obstacleToSending(aggregate.emptyState) : undefined
      if (obstacle !== undefined)
        throw new Error(`A cluster stores and sends the state of the aggregate ${show(name)}, but ${obstacle}`)
    }
  }
}

/** The result with no rows. It throws for a query that would not run in a single process. */
const emptyResultOf = (plan: Plan, unbounded: boolean): SnapshotImpl => {
  const setting = { journal: new Journal(), read: lastCommitted, skipsBadRows: true, unbounded, keep: undefined }
  return readsEvents(plan)
    ? new EventEvaluation(plan, setting).result
    : new Evaluation(plan, lastCommitted, setting.journal, true).result
}

const digestOf = (plan: Plan): string => {
  const nameOf = (source: object): string => (source instanceof Input ? `input ${source.name}` : "snapshot")
  const steps = JSON.stringify(signatureOf(plan, lastCommitted, nameOf))
  return createHash("sha256").update(steps).digest("hex").slice(0, 16)
}

export class Output {
  readonly heading: Heading
  readonly keep: Table.Retain | undefined
  /** It is another for a query that could not go on from this one's state. */
  readonly signature: string
  /** As the first partition has it. The others differ only in their shares. */
  readonly placed: Placed
  private readonly plan: Plan

  /** It throws for a query that cannot work. */
  constructor(
    readonly name: string,
    given: unknown,
    inputs: ReadonlyMap<string, Input>,
    private readonly partitions: number
  ) {
    const options: Options = given instanceof PlannedQuery ? { query: given } : { ...(given as object) }
    const { keep, query, unbounded = false } = options
    if (!(query instanceof PlannedQuery)) throw new Error("It must be a query, as from Query.from, or { query, keep }")
    const { plan } = query
    checkSources(plan, inputs)
    const { layout } = emptyResultOf(plan, unbounded)
    checkStates(plan)
    this.plan = plan
    this.heading = headingOf(plan)
    this.keep = keep
    if (keep !== undefined && this.heading.flow === undefined)
      throw new Error("`keep` is for rows that become final, and none of these can. Leave it out")
    const reason = keep && checkRetain("keep", keep, layout)
    if (reason !== undefined) throw new Error(reason)
    this.signature = digestOf(plan)
    this.placed = split(plan, 0, partitions)
  }

  get isPartitioned(): boolean {
    return this.placed.at === "partitions"
  }

  /** As a member runs it. */
  placedIn(member: number): Placed {
    const placed = split(this.plan, member, this.partitions)
    return { ...placed, plan: sending(placed.plan) }
  }

  explain(): string {
    return explainOutput(this.name, this.placed)
  }
}
