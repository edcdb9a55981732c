/** Turns parsed JSON into the values that a schema takes in, at any depth, with the readers that CSV has for its fields. */
import * as ParseResult from "effect/ParseResult"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import { forJson, isScalarType, membersOf, speaksForItself } from "../fields/jsonSchema.js"
import { inputOf } from "../fields/textSchema.js"
import { described, MOST_FLAWS, type Problem } from "./flaws.js"
import { isList, type Json, type JsonObject, Numeral } from "./json.js"
import { isLongInteger, plain } from "./numerals.js"
import type { Notations } from "./notations.js"
import { Misfit, NO_SUCH_TYPE, NOUNS, ScalarReader, UNSETTLED } from "./scalars.js"

/** The state of one line's reading. */
export interface Visit {
  readonly line: number
  readonly path: Array<string | number>
  readonly problems: Array<Problem>
  /** The places whose notation must be settled before the line can be read. */
  readonly doubts: Array<string>
  /** Whether its strings are only taken as evidence of their notations. */
  readonly observes: boolean
}

export const visitOf = (line: number, observes = false): Visit => ({
  line,
  path: [],
  problems: [],
  doubts: [],
  observes
})

export type Revive<J = Json> = (json: J, visit: Visit) => unknown

/** An array or an object that a type allows. */
interface Alternative<J> {
  readonly revive: Revive<J>
  readonly fits: (value: unknown) => boolean
  /** Whether its tags, if it has any, are those of a value. */
  readonly isMeant: (json: J) => boolean
}

const lazily = <A>(make: () => A): (() => A) => {
  let made: A | undefined
  return () => (made ??= make())
}

const within = (key: string | number, revive: Revive, json: Json, visit: Visit): unknown => {
  visit.path.push(key)
  const value = revive(json, visit)
  visit.path.pop()
  return value
}

const complain = (visit: Visit, found: Json, { kind, reason }: Misfit): undefined => {
  if (visit.problems.length < MOST_FLAWS) visit.problems.push({ kind, reason, found, path: [...visit.path] })
  return undefined
}

const unheard = (): void => undefined

/** The first alternative that takes a value as it is; or else the first that takes it once it is read; or else the nearest. */
const choose = <J extends Json>(all: ReadonlyArray<Alternative<J>>, json: J, visit: Visit): unknown => {
  const meant = all.length === 1 ? all : all.filter(({ isMeant }) => isMeant(json))
  if (meant.length === 1) return meant[0]!.revive(json, visit)
  if (visit.observes) return meant.forEach(({ revive }) => revive(json, visit))
  const asItIs = plain(json, unheard)
  const exact = meant.find(({ fits }) => fits(asItIs))
  if (exact !== undefined) return exact.revive(json, visit)
  let nearest: { readonly value: unknown; readonly trial: Visit } | undefined
  for (const { fits, revive } of meant) {
    const trial: Visit = { ...visit, problems: [] }
    const value = revive(json, trial)
    if (trial.problems.length === 0 && fits(value)) return value
    if (nearest === undefined || trial.problems.length < nearest.trial.problems.length) nearest = { value, trial }
  }
  visit.problems.push(...(nearest?.trial.problems ?? []))
  return nearest === undefined ? asItIs : nearest.value
}

export class Reviver {
  private readonly containers = new Map<AST.AST, Map<string, Alternative<never>>>()
  private readonly prepared = new Map<AST.AST, AST.AST>()

  constructor(private readonly notations: Notations) {}

  /** What does not fit is either among the visit's problems, or is left for Schema to refuse. */
  of(type: AST.AST, place: string, isOptional = false, above: ReadonlyMap<AST.AST, string> = new Map()): Revive {
    const members = membersOf(type)
    const notation = this.notations.at(place)
    const scalars = new ScalarReader(members.filter(isScalarType), isOptional, notation, () =>
      this.notations.isSettled(place)
    )
    const alternatives = <J>(is: (ast: AST.AST) => boolean): ReadonlyArray<Alternative<J>> =>
      members
        .filter((member) => is(inputOf(member)))
        .map((member) => this.container(member, place, above) as Alternative<J>)
    const objects = alternatives<JsonObject>(AST.isTypeLiteral)
    const lists = alternatives<ReadonlyArray<Json>>(AST.isTupleType)
    const isOpen = members.length > objects.length + lists.length + members.filter(isScalarType).length
    const defers = speaksForItself(forJson(type, this.prepared))
    const nouns = [
      ...scalars.kinds.map((kind) => NOUNS[kind]),
      ...(objects.length > 0 ? ["an object"] : []),
      ...(lists.length > 0 ? ["an array"] : [])
    ]
    const other: Revive = (json, visit) => {
      if (visit.observes) return undefined
      if (isOpen || defers) {
        // The notation keeps the digits that a number loses, for the guard of a key.
        const isDouble = json instanceof Numeral && !isLongInteger(json)
        const double = isDouble ? notation.double(json.text.toLowerCase(), visit.line) : undefined
        return double ?? plain(json, (what) => notation.report(what, visit.line))
      }
      const advice = json === null ? ". If it may be missing, use Schema.NullOr" : ""
      return complain(
        visit,
        json,
        new Misfit(`Expected ${nouns.join(", or ") || "null"}, not ${described(json)}${advice}`)
      )
    }
    return (json, visit) => {
      if (json instanceof Map) return objects.length > 0 ? choose(objects, json, visit) : other(json, visit)
      if (isList(json)) return lists.length > 0 ? choose(lists, json, visit) : other(json, visit)
      if (json === null && isOpen && members.some((member) => /^(Unknown|Any)/.test(inputOf(member)._tag))) return null
      if (visit.observes) return typeof json === "string" ? scalars.observe(json) : undefined
      const value = scalars.read(json, visit.line)
      if (value === NO_SUCH_TYPE) return other(json, visit)
      if (value === UNSETTLED && !visit.doubts.includes(place)) visit.doubts.push(place)
      if (!(value instanceof Misfit)) return value
      return defers && value.kind === "Value" ? plain(json, unheard) : complain(visit, json, value)
    }
  }

  /** Where a type comes again inside itself, it keeps the place that it had `above`, so that places are finite. */
  private container(type: AST.AST, at: string, above: ReadonlyMap<AST.AST, string>): Alternative<never> {
    const place = above.get(type) ?? at
    const known = this.containers.get(type) ?? new Map<string, Alternative<never>>()
    this.containers.set(type, known)
    if (known.has(place)) return known.get(place)!
    const ast = inputOf(type)
    const inside = new Map([...above, [type, place]])
    const revive = lazily((): Revive<never> =>
      AST.isTypeLiteral(ast) ? this.object(ast, place, inside) : this.list(ast as AST.TupleType, place, inside)
    )
    const fits = lazily(() => ParseResult.is(Schema.make(AST.encodedAST(forJson(type, this.prepared)))))
    const tags = (AST.isTypeLiteral(ast) ? ast.propertySignatures : []).flatMap(({ isOptional, name, type }) =>
      !isOptional && AST.isLiteral(type) && typeof type.literal === "string"
        ? [[String(name), type.literal] as const]
        : []
    )
    const alternative: Alternative<never> = {
      revive: (json, visit) => revive()(json, visit),
      fits: (value) => fits()(value),
      isMeant: (json: JsonObject) => tags.every(([name, tag]) => json.get(name) === tag)
    }
    known.set(place, alternative)
    return alternative
  }

  private object(ast: AST.TypeLiteral, place: string, above: ReadonlyMap<AST.AST, string>): Revive<JsonObject> {
    const prefix = place === "" ? "" : `${place}.`
    const fields = new Map(
      ast.propertySignatures.map(({ isOptional, name, type }) => [
        name,
        { isOptional, revive: this.of(type, prefix + String(name), isOptional, above) }
      ])
    )
    const others = ast.indexSignatures.map(({ parameter, type }) => ({
      isOptional: false,
      revive: this.of(type, `${prefix}*`, false, above),
      hasKey: ParseResult.is(Schema.make(parameter))
    }))
    // Schema drops or refuses the keys that it does not know, unless it is told to preserve them.
    const unknown = { isOptional: false, revive: (json: Json) => plain(json, unheard) }
    return (json, visit) => {
      const entries: Array<readonly [string, unknown]> = []
      for (const [key, item] of json) {
        const { isOptional, revive } = fields.get(key) ?? others.find(({ hasKey }) => hasKey(key)) ?? unknown
        const value = within(key, revive, item, visit)
        if (value !== undefined || !isOptional) entries.push([key, value])
      }
      return Object.fromEntries(entries)
    }
  }

  private list(ast: AST.TupleType, place: string, above: ReadonlyMap<AST.AST, string>): Revive<ReadonlyArray<Json>> {
    const first = ast.elements.map(({ type }, i) => this.of(type, `${place}[${i}]`, false, above))
    const [rest, ...last] = ast.rest.map(({ type }) => this.of(type, `${place}[]`, false, above))
    return (json, visit) =>
      json.map((item, i) => {
        const revive = first[i] ?? last[i - json.length + last.length] ?? rest
        return revive === undefined ? plain(item, unheard) : within(i, revive, item, visit)
      })
  }
}
