/** The exploration lives in the page's URL, so a reload, a link and the back button all keep it. */
import { type Exploration, type Filter, filterProblem, isTest, PAUSE, type Sort } from "../exploration.js"
import {
  MOST_FILTER_CHARACTERS,
  MOST_FILTERS,
  MOST_HIDDEN,
  MOST_PINNED,
  MOST_SORTED,
  MOST_URL_CHARACTERS
} from "../limits.js"

const PARAMETERS = ["sort", "filter", "search", "hide", "pin", "time", "paused"]

const LIMITS = [
  ["sort", MOST_SORTED, "columns can be sorted by"],
  ["filters", MOST_FILTERS, "columns can be filtered"],
  ["pinned", MOST_PINNED, "columns can be pinned"],
  ["hidden", MOST_HIDDEN, "columns can be hidden"]
] as const

export const localZone = (): string => Intl.DateTimeFormat().resolvedOptions().timeZone

const sortIn = (text: string): ReadonlyArray<Sort> => {
  const [, direction, column] = /^(asc|desc):(.*)$/s.exec(text) ?? []
  return column === undefined ? [] : [{ column, direction: direction as Sort["direction"] }]
}

const filterIn = (text: string): ReadonlyArray<Filter> => {
  try {
    const parts: unknown = JSON.parse(text)
    if (!Array.isArray(parts) || !parts.every((part) => typeof part === "string")) return []
    const [column = "", test, ...values] = parts
    return isTest(test) && filterProblem({ column, test, values }) === undefined ? [{ column, test, values }] : []
  } catch {
    return []
  }
}

const oneForEachColumn = <A extends { readonly column: string }>(items: ReadonlyArray<A>): ReadonlyArray<A> =>
  items.filter(({ column }, i) => items.findIndex((other) => other.column === column) === i)

/** What makes no sense, or is beyond a limit, is left out. */
const explorationIn = (search: string): Exploration => {
  const query = new URLSearchParams(search)
  const pause = query.get("paused") ?? ""
  return {
    sort: oneForEachColumn(query.getAll("sort").flatMap(sortIn)).slice(0, MOST_SORTED),
    filters: oneForEachColumn(query.getAll("filter").flatMap(filterIn)).slice(0, MOST_FILTERS),
    search: (query.get("search") ?? "").slice(0, MOST_FILTER_CHARACTERS),
    zone: query.get("time") === "local" ? localZone() : null,
    hidden: [...new Set(query.getAll("hide"))].slice(0, MOST_HIDDEN),
    pinned: [...new Set(query.getAll("pin"))].slice(0, MOST_PINNED),
    pause: PAUSE.test(pause) ? pause : null
  }
}

/** The page's other parameters, such as its view and its token, stay. */
const urlOf = ({ filters, hidden, pause, pinned, search, sort, zone }: Exploration): URL => {
  const url = new URL(location.href)
  const query = url.searchParams
  for (const name of PARAMETERS) query.delete(name)
  for (const { column, direction } of sort) query.append("sort", `${direction}:${column}`)
  for (const { column, test, values } of filters) query.append("filter", JSON.stringify([column, test, ...values]))
  if (search !== "") query.set("search", search)
  for (const column of hidden) query.append("hide", column)
  for (const column of pinned) query.append("pin", column)
  if (zone !== null) query.set("time", "local")
  if (pause !== null) query.set("paused", pause)
  return url
}

export interface Observer {
  changed(now: Exploration, before: Exploration): void
  refused(reason: string): void
}

export class Address {
  private current = explorationIn(location.search)
  /** Whether the last entry of the history is a search that is still being typed. */
  private isTyping = false

  constructor(private readonly observer: Observer) {
    addEventListener("popstate", () => {
      this.isTyping = false
      this.take(explorationIn(location.search))
    })
  }

  get exploration(): Exploration {
    return this.current
  }

  /** Each change is a step of the history, but the letters of one search are one step together. */
  change(changes: Partial<Exploration>): void {
    const next = { ...this.current, ...changes }
    const url = urlOf(next)
    const [, most, what] = LIMITS.find(([name, most]) => next[name].length > most) ?? []
    if (most !== undefined) return this.observer.refused(`Up to ${most} ${what}`)
    if (url.search.length > Math.max(MOST_URL_CHARACTERS, location.search.length))
      return this.observer.refused("The page's URL has no room for that. Take a filter away, or show some columns")
    if (JSON.stringify(next) === JSON.stringify(this.current)) return
    const isTyping = Object.keys(changes).join() === "search" && next.search !== ""
    history[isTyping && this.isTyping ? "replaceState" : "pushState"](null, "", url)
    this.isTyping = isTyping
    this.take(next)
  }

  /** With `adds`, the other sorted columns stay, and this one keeps its rank among them or comes last. */
  sortBy(column: string, direction: Sort["direction"] | undefined, adds: boolean): void {
    const others = adds ? this.current.sort : []
    const rank = others.findIndex((sort) => sort.column === column)
    const own = direction === undefined ? [] : [{ column, direction }]
    this.change({ sort: others.toSpliced(rank < 0 ? others.length : rank, 1, ...own) })
  }

  /** Ascending, then descending, then not at all. */
  cycleSort(column: string, adds: boolean): void {
    const direction = this.current.sort.find((sort) => sort.column === column)?.direction
    this.sortBy(column, direction === undefined ? "asc" : direction === "asc" ? "desc" : undefined, adds)
  }

  filter(column: string, filter: Filter | undefined): void {
    const others = this.current.filters.filter((other) => other.column !== column)
    this.change({ filters: filter === undefined ? others : [...others, filter] })
  }

  mark(list: "hidden" | "pinned", column: string, isIn: boolean): void {
    const others = this.current[list].filter((other) => other !== column)
    this.change({ [list]: isIn ? [...others, column] : others })
  }

  private take(next: Exploration): void {
    const before = this.current
    this.current = next
    this.observer.changed(next, before)
  }
}
