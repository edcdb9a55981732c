/** What is behind a `View`, and how one comes to be. Its name is that of its table of settings, without the suffix. */
import * as Effect from "effect/Effect"
import * as Inspectable from "effect/Inspectable"
import * as Pipeable from "effect/Pipeable"
import type * as Scope from "effect/Scope"
import { Edit } from "../../core/index.js"
import { schemaLayout, showNames, snapshotOf, SnapshotImpl, snapshotImpl } from "../../core/kernel.js"
import { type CommitError, Dataflow, Table } from "../../stream/index.js"
import { catalogOf, dataflowOf, type TableImpl, tableImpl, withEngine } from "../../stream/kernel.js"
import { ViewError } from "../errors.js"
import { checkLevel, KEY, type Place, Setting, withSettings } from "./settings.js"

const SUFFIX = ".view"

const views = new WeakMap<TableImpl, ViewImpl>()

export const isSettingsTable = (table: TableImpl): boolean => views.has(table)

export class ViewImpl extends Inspectable.Class {
  readonly settingsTable: TableImpl
  readonly name: string

  constructor(
    readonly settings: Table.Table<Setting, typeof KEY>,
    readonly givenName: string | undefined
  ) {
    super()
    this.settingsTable = tableImpl(settings)
    this.name = givenName ?? settings.name
    views.set(this.settingsTable, this)
  }

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }

  toJSON(): unknown {
    return { _id: "View", name: this.name }
  }
}

export const noSettings = new SnapshotImpl(schemaLayout(Setting, KEY))

const edit = (view: ViewImpl, f: (snapshot: SnapshotImpl) => SnapshotImpl): Effect.Effect<void, CommitError> =>
  Table.update(view.settings, (snapshot) => snapshotOf(f(snapshotImpl(snapshot)))) as Effect.Effect<void, CommitError>

/** Settings for one place and no other, if they fit. */
export const checked = (
  view: string | undefined,
  place: Place,
  given: object
): Effect.Effect<SnapshotImpl, ViewError> =>
  Effect.suspend(() => {
    const result = Edit.attempt(snapshotOf(noSettings), (empty) => {
      checkLevel(place, given)
      return withSettings(snapshotImpl(empty), place, given)
    })
    return Effect.mapError(result, ({ column: setting, reason }) => {
      const { column, row } = place
      return new ViewError({ view, column, row, reason: setting === undefined ? reason : `${setting}: ${reason}` })
    })
  })

export const set = (view: ViewImpl, place: Place, given: object): Effect.Effect<void, CommitError | ViewError> =>
  Effect.zipRight(
    checked(view.name, place, given),
    edit(view, (snapshot) => withSettings(snapshot, place, given))
  )

export const bind = (view: ViewImpl, table: unknown): Effect.Effect<void, CommitError> =>
  edit(view, (snapshot) => withSettings(snapshot, {}, { table }))

/** A view with these settings, and this table unless that is `undefined`. */
export const make = (
  name: string | undefined,
  content: SnapshotImpl,
  table: unknown
): Effect.Effect<ViewImpl, ViewError, Dataflow.Dataflow | Scope.Scope> =>
  Effect.gen(function* () {
    if (table !== undefined && table !== null && !Table.isTable(table))
      return yield* new ViewError({
        view: name,
        reason: "A view shows a live table. For a snapshot, make one and update it"
      })
    const settings = yield* Effect.mapError(
      Table.make({ schema: Setting, key: KEY, ...(name === undefined ? {} : { name: name + SUFFIX }) }),
      (cause) => new ViewError({ view: name, reason: cause.reason.replace("Another table", "Another view"), cause })
    )
    const view = new ViewImpl(settings, name)
    yield* Effect.orDie(edit(view, () => withSettings(content, {}, { table })))
    return view
  })

/** As `make`, in the dataflow of a table. */
export const makeBeside = (
  beside: TableImpl,
  name: string | undefined,
  content: SnapshotImpl,
  table?: unknown
): Effect.Effect<ViewImpl, ViewError, Scope.Scope> =>
  Effect.provideService(make(name, content, table), Dataflow.Dataflow, dataflowOf(beside.engine))

const named: Effect.Effect<ReadonlyArray<ViewImpl>, never, Dataflow.Dataflow> = withEngine((engine) =>
  Effect.succeed(
    catalogOf(engine)
      .tables.filter((table) => table.givenName !== undefined)
      .flatMap((table) => views.get(table) ?? [])
  )
)

export const names: Effect.Effect<ReadonlyArray<string>, never, Dataflow.Dataflow> = Effect.map(named, (all) =>
  all.map(({ name }) => name)
)

export const find = (view: string): Effect.Effect<ViewImpl, ViewError, Dataflow.Dataflow> =>
  Effect.flatMap(named, (all) => {
    const found = all.find(({ name }) => name === view)
    const reason = `There is no such view. The names are ${showNames(all.map(({ name }) => name))}`
    return found === undefined ? new ViewError({ view, reason }) : Effect.succeed(found)
  })
