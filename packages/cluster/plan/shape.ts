/** What is stored of a definition, and which changes to it a higher `version` allows. */
import * as BigDecimal from "effect/BigDecimal"
import * as Either from "effect/Either"
import { same, show, showNames } from "../../core/kernel.js"
import type { Blueprint } from "./blueprint.js"
import { HASH } from "./hash.js"
import type { Input } from "./inputs.js"

interface InputShape {
  readonly name: string
  /** The version that brought it. Its stored tables are named by that. */
  readonly since: number
  /** What can never change. */
  readonly fixed: {
    readonly kind: string
    readonly by: ReadonlyArray<string>
    readonly key: ReadonlyArray<string>
    readonly time: string | null
  }
  /** For each, the names of the samples that it takes. */
  readonly columns: ReadonlyArray<readonly [name: string, takes: ReadonlyArray<string>]>
  readonly feeders: ReadonlyArray<string>
}

interface OutputShape {
  readonly name: string
  /** The version that brought it, or last changed it. */
  readonly since: number
  readonly signature: string
}

export interface Shape {
  readonly version: number
  readonly partitions: number
  readonly hash: string
  readonly inputs: ReadonlyArray<InputShape>
  readonly outputs: ReadonlyArray<OutputShape>
}

export const named = <A extends { readonly name: string }>(all: ReadonlyArray<A>, name: string): A | undefined =>
  all.find((each) => each.name === name)

/** A schema cannot be stored, so a column's type is told by which of these it takes. What is stored depends on them. */
const SAMPLES: Readonly<Record<string, unknown>> = {
  null: null,
  booleans: true,
  "whole numbers": 1,
  "negative numbers": -1,
  fractions: 0.5,
  bigints: 1n,
  decimals: BigDecimal.make(1n, 0),
  strings: "a",
  dates: new Date(0),
  arrays: [],
  objects: {}
}

const samplesFor = ({ accepts }: { readonly accepts: (value: unknown) => boolean }): ReadonlyArray<string> =>
  Object.keys(SAMPLES).filter((name) =>
    Either.getOrElse(
      Either.try(() => accepts(SAMPLES[name])),
      () => false
    )
  )

const inputShape = ({ by, feeders, isFeed, layout, name, time }: Input, since: number): InputShape => ({
  name,
  since,
  fixed: { kind: isFeed ? "events" : "table", by, key: layout.keyNames, time: time ?? null },
  columns: layout.fields.map((field) => [field.name, samplesFor(field.rule)]),
  feeders
})

const byName = (a: { readonly name: string }, b: { readonly name: string }): number => (a.name < b.name ? -1 : 1)

/** What it would be if it followed on an earlier one. */
export const shapeOf = ({ inputs, outputs, partitions, version }: Blueprint, earlier?: Shape): Shape => ({
  version,
  partitions,
  hash: HASH,
  inputs: Array.from(inputs.values(), (input) =>
    inputShape(input, named(earlier?.inputs ?? [], input.name)?.since ?? version)
  ).sort(byName),
  outputs: Array.from(outputs.values(), ({ name, signature }) => {
    const old = named(earlier?.outputs ?? [], name)
    return { name, since: old?.signature === signature ? old.since : version, signature }
  }).sort(byName)
})

/** Why the rows of an input could not stay where they are, or would not fit. */
const misfitOf = (old: InputShape, own: InputShape, isUpgrade: boolean): string | undefined => {
  const option = (["kind", "by", "key", "time"] as const).find((name) => !same(old.fixed[name], own.fixed[name]))
  if (option !== undefined) return `was stored with the \`${option}\` ${JSON.stringify(old.fixed[option])}`
  if (!isUpgrade) return undefined
  const [before, now] = [new Map(old.columns), new Map(own.columns)]
  for (const [column, took] of before) {
    const takes = now.get(column)
    if (takes === undefined) return `cannot lose its column ${show(column)}`
    const lost = took.find((sample) => !takes.includes(sample))
    if (lost !== undefined) return `may have stored ${lost} in its column ${show(column)}, whose new type refuses them`
  }
  const required = [...now].filter(([column, takes]) => !before.has(column) && !takes.includes("null"))
  return required.length === 0
    ? undefined
    : `can only gain columns that may be empty, unlike ${showNames(required.map(([column]) => column))}`
}

/** Why rows that one definition sends would go astray under another. */
export const obstacleTo = (stored: Shape, own: Shape): string | undefined => {
  if (stored.hash !== own.hash) return "It was stored by a later release. Upgrade Tidetable"
  if (stored.partitions !== own.partitions)
    return `It was stored with ${stored.partitions} partitions, not ${own.partitions}. Another number needs a new \`name\``
  for (const input of own.inputs) {
    const old = named(stored.inputs, input.name)
    const misfit = old && misfitOf(old, input, own.version > stored.version)
    if (misfit !== undefined) return `Input ${show(input.name)} ${misfit}. Give the input, or the cluster, a new name`
  }
  if (own.version !== stored.version) return undefined
  const changed = (["inputs", "outputs"] as const).flatMap((kind) =>
    [...stored[kind], ...own[kind]]
      .map(({ name }) => name)
      .filter((name) => !same(named<{ name: string }>(stored[kind], name), named<{ name: string }>(own[kind], name)))
  )
  return changed.length === 0
    ? undefined
    : `Version ${stored.version} was stored with another definition of ${showNames([...new Set(changed)])}. Go back to that, or set version: ${stored.version + 1}`
}

/** The shape that a runner works under. It fails with why the runner is refused. */
export const admitted = (blueprint: Blueprint, stored: Shape | undefined): Either.Either<Shape, string> => {
  const own = shapeOf(blueprint, stored)
  if (stored === undefined) return Either.right(own)
  const reason =
    own.version < stored.version
      ? `It has moved on to version ${stored.version}, and this is version ${own.version}`
      : obstacleTo(stored, own)
  return reason === undefined ? Either.right(own) : Either.left(reason)
}
