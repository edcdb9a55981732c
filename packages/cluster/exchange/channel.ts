/**
 * A channel carries the rows of a query from the members that run it: the rows that can still change as a difference between
 * snapshots, and the final rows as events. Both are pulled as remote tables are.
 */
import type { Heading } from "../../core/kernel.js"
import { eventFlow } from "../../stream/kernel.js"
import type { Output } from "../plan/blueprint.js"

export class Channel {
  /** The names under which its two tables are published, if it has such rows. */
  readonly open: string | undefined
  readonly final: string | undefined

  constructor(
    readonly name: string,
    readonly heading: Heading,
    /** Whether two partitions may both have a key for a moment, as its row moves from one to the other. */
    readonly keysMove = false
  ) {
    this.open = heading.flow?.isFinal ? undefined : `${name} open`
    this.final = heading.flow && `${name} final`
  }

  get tables(): ReadonlyArray<string> {
    return [this.open, this.final].filter((table) => table !== undefined)
  }
}

const ofEvents = (name: string, columns: ReadonlyArray<string>): Channel =>
  new Channel(name, { columns, open: false, key: [], indexed: false, sorted: false, flow: eventFlow() })

/** A changed query has another name, so a reader that expects the old one is refused. */
const nameOf = ({ name, signature }: Output): string => `output ${JSON.stringify(name)} ${signature}`

export const outputChannel = (output: Output): Channel =>
  new Channel(nameOf(output), output.heading, output.placed.moves === true && output.heading.key.length > 0)

export const exchangeChannel = (output: Output, position: number, heading: Heading): Channel =>
  new Channel(`${nameOf(output)} step ${position + 1}`, heading)

export const lateChannel = (input: string): Channel =>
  ofEvents(`late ${JSON.stringify(input)}`, ["reason", "lane", "row"])

export const errorsChannel = ofEvents("errors", ["output", "operator", "message", "input"])
