/** What is behind a `Client`. It is the same over a network and within one process. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type Fields, messageOf, type Plan, rowByRow, Rowwise, show, shapeOf, unary } from "../../core/kernel.js"
import { parsed } from "../../remote/kernel.js"
import { codec, fromJson } from "../../stream/kernel.js"
import type { ClusterError } from "../errors.js"
import { errorsChannel, lateChannel, outputChannel } from "../exchange/channel.js"
import type { Client } from "../model.js"
import { exchangesOf, type Output } from "../plan/blueprint.js"
import { partitionOf } from "../plan/hash.js"
import type { Input } from "../plan/inputs.js"
import { fitsInBatch, Sorter, Traffic } from "./batches.js"
import { feed } from "./feed.js"
import { mirror } from "./mirror.js"
import { type Session, Waits } from "./session.js"
import { status } from "./status.js"
import { Writer } from "./writer.js"

const all = { concurrency: "unbounded" } as const

/** The rows of an input's `late`, without the cells that number them. */
const asLate =
  ({ layout }: Input) =>
  (plan: Plan): Plan =>
    unary(plan, "late", rowByRow(), (heading, context) => {
      const [columns, { copy }] = [["feeder", "row"], shapeOf(layout.names)]
      return new Rowwise({ ...heading, columns }, context.guard("late", heading), ({ lane, row }) => ({
        feeder: lane,
        row: copy(row as Fields)
      }))
    })

export const clientOf = (given: Pick<Session, "blueprint" | "engine" | "link" | "rest">): Client => {
  const session: Session = { ...given, traffic: new Traffic(), feeds: new Waits(), mirrors: new Waits() }
  const { blueprint, feeds, link, mirrors } = session
  const { allPartitions, gatherer, refuse } = blueprint
  const writer = new Writer(session)
  const sorters = new Map(Array.from(blueprint.inputs, ([name, input]) => [name, new Sorter(blueprint, input)]))

  const inputOf = (name: string, mustBeFeed?: boolean): Effect.Effect<Sorter, ClusterError> => {
    const sorter = sorters.get(name)
    if (sorter === undefined) return refuse("Setup", blueprint.lacks("input", name))
    if (mustBeFeed === undefined || sorter.input.isFeed === mustBeFeed) return Effect.succeed(sorter)
    return refuse(
      "Setup",
      `Input ${show(name)} ${mustBeFeed ? "is a table, and has no events" : "takes events, which enter only by `feed`"}`
    )
  }
  const outputOf = (name: string): Effect.Effect<Output, ClusterError> =>
    Effect.orElseFail(Effect.fromNullable(blueprint.outputs.get(name)), () =>
      refuse("Setup", blueprint.lacks("output", name))
    )
  const sourcesOf = ({ isPartitioned }: Output): ReadonlyArray<number> => (isPartitioned ? allPartitions : [gatherer])

  /** The members that may have the row with a key. */
  const holdersOf = (output: Output, key: unknown): ReadonlyArray<number> => {
    const names = output.heading.key
    const parts = names.length === 1 ? [key] : key
    const positions = output.placed.by?.map((columns) => names.findIndex((name) => columns.includes(name)))
    if (!output.isPartitioned || positions === undefined || positions.includes(-1) || !Array.isArray(parts))
      return sourcesOf(output)
    return [
      partitionOf(
        positions.map((position) => parts[position]),
        blueprint.partitions
      )
    ]
  }
  const lookup = (output: Output, key: unknown): Effect.Effect<Option.Option<unknown>, ClusterError> => {
    if (output.heading.key.length === 0)
      return refuse("Setup", `Output ${show(output.name)} has no key to look a row up by`)
    const { tables } = outputChannel(output)
    return Effect.try({ try: () => codec.encode(key), catch: (error) => refuse("Setup", messageOf(error)) }).pipe(
      Effect.filterOrFail(fitsInBatch, () => refuse("Setup", "A key to look up has at most 1 MB as JSON")),
      Effect.flatMap((text) =>
        Effect.forEach(holdersOf(output, key), (member) => link(member, "lookup", { tables, key: text }), all)
      ),
      Effect.map((rows) =>
        Option.map(Option.fromNullable(rows.find((row) => row !== null)), (row) => fromJson(parsed(row)))
      )
    )
  }
  const gathers = [...blueprint.outputs.values()].some(({ placed }) => exchangesOf(placed).length > 0)

  const client: Readonly<Record<keyof Client, unknown>> = {
    feed: (...[name, table, options]: Parameters<Client["feed"]>) =>
      Effect.flatMap(inputOf(name), (sorter) => feed(session, writer, sorter, table, options?.feeder)),
    write: (name: string, changes: Parameters<Writer["write"]>[1]) =>
      Effect.flatMap(inputOf(name, false), (sorter) => writer.write(sorter, changes)),
    output: (...[name, options]: Parameters<Client["output"]>) =>
      Effect.flatMap(outputOf(name), (output) =>
        mirror(session, outputChannel(output), sourcesOf(output), {
          ...(output.keep && { keep: output.keep }),
          ...options
        })
      ),
    lookup: (name: string, key: unknown) => Effect.flatMap(outputOf(name), (output) => lookup(output, key)),
    late: (name: string, options?: Parameters<Client["output"]>[1]) =>
      Effect.flatMap(inputOf(name, true), ({ input }) =>
        mirror(session, lateChannel(name), input.by.length > 0 ? allPartitions : [gatherer], options, asLate(input))
      ),
    errors: mirror(session, errorsChannel, blueprint.members),
    status: status(session),
    settled: Effect.all(
      [feeds.wait, writer.settled, gathers ? link(gatherer, "catchUp", {}) : Effect.void, mirrors.wait],
      { discard: true }
    ),
    retire: (input: string, feeder: string) =>
      Effect.flatMap(inputOf(input, true), (sorter) =>
        sorter.input.feeders.includes(feeder)
          ? Effect.forEach(sorter.holders, (member) => link(member, "retire", { input, feeder }), {
              ...all,
              discard: true
            })
          : refuse("Setup", `Input ${show(input)} has no feeder ${show(feeder)}`)
      )
  }
  return client as Client
}
