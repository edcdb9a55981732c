/** What is behind a `Definition`: its inputs, and its outputs with where each part of them runs. */
import { createHash } from "node:crypto"
import {
  Evaluation,
  EventEvaluation,
  explain,
  type Heading,
  Journal,
  lastCommitted,
  messageOf,
  nodesOf,
  Operator,
  outlinesOf,
  type Plan,
  PlannedQuery,
  readsEvents,
  show,
  showNames,
  signatureOf,
  SnapshotImpl,
  sourcesOf
} from "../../core/kernel.js"
import type { Table } from "../../stream/index.js"
import { checkRetain } from "../../stream/kernel.js"
import { type Refuse, refuserFor } from "../errors.js"
import { type Declared, Input } from "./inputs.js"
import { Exchange, type Placed, split } from "./placement.js"

export const MOST_PARTITIONS = 1024
const LONGEST_NAME = 100

export interface Options {
  readonly name: string
  readonly partitions: number
  readonly version?: number | undefined
  readonly inputs: Readonly<Record<string, Declared>>
  readonly outputs: (inputs: Readonly<Record<string, Input>>) => Readonly<Record<string, unknown>>
}

const headingOf = (plan: Plan): Heading => outlinesOf(nodesOf([plan]), lastCommitted, new Map()).get(plan)!.heading

class Outline extends Operator {}

/** A leaf that only describes its rows. The gatherer puts another in its place. */
const gathered = (exchange: Exchange): Plan => ({
  label: "the rows of all partitions",
  inputs: [],
  routing: undefined,
  source: exchange,
  build: () => new Outline(exchange.heading)
})

export const exchangesOf = ({ plan }: Placed): ReadonlyArray<Exchange> =>
  sourcesOf(plan).filter((source) => source instanceof Exchange)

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
    private readonly partitions: number
  ) {
    const options = (given instanceof PlannedQuery ? { query: given } : { ...(given as object) }) as {
      readonly query?: unknown
      readonly keep?: Table.Retain
      readonly unbounded?: boolean
    }
    const { keep, query, unbounded = false } = options
    if (!(query instanceof PlannedQuery)) throw new Error("It must be a query, as from Query.from, or { query, keep }")
    const { plan } = query
    if (!sourcesOf(plan).every((source) => source instanceof Input || source instanceof SnapshotImpl))
      throw new Error(
        "It reads a table that is not in the cluster. Read the inputs that `outputs` is given, or snapshots"
      )
    // It must be one that would run in a single process.
    const setting = { journal: new Journal(), read: lastCommitted, skipsBadRows: true, unbounded, keep: undefined }
    const { result } = readsEvents(plan)
      ? new EventEvaluation(plan, setting)
      : new Evaluation(plan, lastCommitted, setting.journal, true)
    this.plan = plan
    this.heading = headingOf(plan)
    this.keep = keep
    const reason =
      keep &&
      (this.heading.flow
        ? checkRetain("keep", keep, result.layout)
        : "`keep` is for rows that become final, and none of these can")
    if (reason !== undefined) throw new Error(reason)
    const steps = signatureOf(plan, lastCommitted, (source) =>
      source instanceof Input ? `input ${source.name}` : "snapshot"
    )
    this.signature = createHash("sha256").update(JSON.stringify(steps)).digest("hex").slice(0, 16)
    this.placed = this.placedIn(0)
  }

  get isPartitioned(): boolean {
    return this.placed.at === "partitions"
  }

  placedIn(partition: number): Placed {
    return split(this.plan, { partition, partitions: this.partitions, headingOf, gathered })
  }

  explain(): string {
    const part = (title: string, plan: Plan): string =>
      `${title}\n${explain(plan, lastCommitted).replace(/^(?=.)/gm, "  ")}`
    const { placed } = this
    return [
      part(`${show(this.name)}, ${this.isPartitioned ? "in each partition" : "in the gatherer"}:`, placed.plan),
      ...exchangesOf(placed).map(({ plan }) => part("which each partition sends:", plan))
    ].join("\n")
  }
}

const isCount = (value: number, most: number): boolean => Number.isSafeInteger(value) && value >= 1 && value <= most

export class Blueprint {
  readonly name: string
  readonly partitions: number
  readonly version: number
  readonly inputs: ReadonlyMap<string, Input>
  readonly outputs: ReadonlyMap<string, Output>
  readonly refuse: Refuse

  constructor({ inputs, name, outputs, partitions, version = 1 }: Options) {
    const refuse = refuserFor(String(name))
    if (typeof name !== "string" || !isCount(name.length, LONGEST_NAME))
      throw refuse("Definition", `Its \`name\` has from 1 to ${LONGEST_NAME} characters`)
    if (!isCount(partitions, MOST_PARTITIONS))
      throw refuse(
        "Definition",
        `\`partitions\` is a whole number from 1 to ${MOST_PARTITIONS}, not ${show(partitions)}`
      )
    if (!isCount(version, 2 ** 31 - 1))
      throw refuse("Definition", `\`version\` is a whole number of 1 or more, not ${show(version)}`)
    if (typeof outputs !== "function")
      throw refuse("Definition", "`outputs` is a function from the inputs to named queries")
    const each = <Given, A>(
      kind: string,
      all: Readonly<Record<string, Given>>,
      make: (name: string, given: Given) => A
    ): Map<string, A> =>
      new Map(
        Object.entries(all ?? {}).map(([own, given]) => {
          try {
            return [own, make(own, given)]
          } catch (error) {
            throw refuse("Definition", `${kind} ${show(own)}: ${messageOf(error)}`)
          }
        })
      )
    this.name = name
    this.partitions = partitions
    this.version = version
    this.refuse = refuse
    this.inputs = each("Input", inputs, (own, declared) => new Input(own, declared))
    this.outputs = each(
      "Output",
      outputs(Object.fromEntries(this.inputs)),
      (own, given) => new Output(own, given, partitions)
    )
  }

  /** Members are numbered: the partitions from 0, and then the gatherer. */
  get gatherer(): number {
    return this.partitions
  }

  get allPartitions(): ReadonlyArray<number> {
    return Array.from({ length: this.partitions }, (_, i) => i)
  }

  get members(): ReadonlyArray<number> {
    return [...this.allPartitions, this.gatherer]
  }

  /** The members that have rows of an input. */
  holdersOf({ by }: Input): ReadonlyArray<number> {
    return by.length === 0 ? this.members : this.allPartitions
  }

  titleOf(member: number): string {
    return `${member === this.gatherer ? "The gatherer" : `Partition ${member}`} of cluster ${show(this.name)}`
  }

  /** Says that a name is not among some. */
  lacks(kind: "input" | "output", name: string): string {
    return `It has no ${kind} ${show(name)}. It has ${showNames([...(kind === "input" ? this.inputs : this.outputs).keys()])}`
  }
}
