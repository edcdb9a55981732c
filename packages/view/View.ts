/**
 * Views: how to show a table, and a server that shows it in a browser.
 *
 * A view's settings are a table of its dataflow, so an edit is a commit: it joins a transaction, and listeners may
 * override or refuse it.
 */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import type * as HttpRouter from "@effect/platform/HttpRouter"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Option from "effect/Option"
import type { Scope } from "effect/Scope"
import * as Stream from "effect/Stream"
import { Select, type Snapshot } from "../core/index.js"
import { type ColumnOf, type Members, type Row, snapshotOf, snapshotImpl } from "../core/kernel.js"
import { type CommitError, type Dataflow, type OverflowError, type StoreError, Table } from "../stream/index.js"
import type { ViewError } from "./errors.js"
import * as files from "./internal/files.js"
import * as listening from "./internal/listening.js"
import * as reading from "./internal/reading.js"
import * as settings from "./internal/settings.js"
import * as views from "./internal/views.js"
import { ViewImpl } from "./internal/views.js"
import type { AnyView, CellView, Change, Place, Settings, Shown, View } from "./model.js"
import type { AccessOptions, LoginOptions } from "./server/access.js"
import type { ListenOptions } from "./server/listening.js"

export { defaultHeight, defaultWidth } from "./internal/levels.js"
export type {
  AnyView,
  CellView,
  Change,
  Chart,
  Place,
  Settings,
  Shown,
  Surroundings,
  Transformer,
  View
} from "./model.js"

type Source<A> = Table.ReadonlyTable<A, unknown>
type Made<A, E = never, R = never> = Effect.Effect<View<A>, ViewError | E, Dataflow.Dataflow | Scope | R>

type Exactly<P> = P & NoInfer<{ readonly [_ in Exclude<keyof P, keyof Place>]: never }>

const implOf = (view: AnyView): ViewImpl => view as unknown as ViewImpl

/** Whether it is a view, be it unbound or closed. */
export const isView = (u: unknown): u is AnyView => u instanceof ViewImpl

export interface MakeOptions<A = Row> extends Partial<Settings<A>> {
  /** Unique among the dataflow's open views. A page's title is this, or else the table's name. */
  readonly name?: string
}

/** A view, which closes with its scope. Its options are the settings of the whole view. Without a table it is unbound. */
export const make = <A = Row>(table?: Source<A> | null, options?: MakeOptions<NoInfer<A>>): Made<A> => {
  const { name, ...given } = options ?? {}
  return Effect.flatMap(views.checked(name, {}, given), (content) => views.make(name, content, table)) as never
}

/** A new view with another's table, settings and transformers, and none of its listeners. */
export const clone = <A>(
  self: View<A>,
  options?: { readonly name?: string }
): Effect.Effect<View<A>, ViewError, Scope> =>
  Effect.flatMap(Table.snapshot(implOf(self).settings), (content) =>
    views.makeBeside(implOf(self).settingsTable, options?.name, snapshotImpl(content))
  ) as never

/** Closes a view before its scope does. Its streams end, its name is free, and edits fail with `ClosedError`. */
export const close = (self: AnyView): Effect.Effect<void> => Table.close(implOf(self).settings)

/** The open view with a name, typed as that of a sheet. */
export const find = (name: string): Effect.Effect<View, ViewError, Dataflow.Dataflow> => views.find(name) as never

/** The names of the open views, oldest first. */
export const names: Effect.Effect<ReadonlyArray<string>, never, Dataflow.Dataflow> = views.names

/** Has a view show another table, or with `null` none. Its settings stay. */
export const bind: {
  <A>(table: Source<NoInfer<A>> | null): (self: View<A>) => Effect.Effect<void, CommitError>
  <A>(self: View<A>, table: Source<NoInfer<A>> | null): Effect.Effect<void, CommitError>
} = dual(2, views.bind)

/** The table that a view is bound to. */
export const table = <A>(self: View<A>): Effect.Effect<Option.Option<Source<A>>> =>
  Effect.map(Table.snapshot(implOf(self).settings), (content) =>
    Option.fromNullable(settings.settingAt(snapshotImpl(content), {}).table as Source<A> | null)
  )

/** Changes settings of one place, and leaves its others. `null` takes one away. */
export const set: {
  <A, const P extends Place<A>>(
    place: Exactly<P>,
    settings: NoInfer<Partial<Settings<A, P>>>
  ): (self: View<A>) => Effect.Effect<void, CommitError | ViewError>
  <A, const P extends Place<A>>(
    self: View<A>,
    place: Exactly<P>,
    settings: NoInfer<Partial<Settings<A, P>>>
  ): Effect.Effect<void, CommitError | ViewError>
} = dual(3, views.set)

/** A place's own settings. What they come to with those of the other levels is in `cell`. */
export const get: {
  <A, const P extends Place<A>>(place: P): (self: View<A>) => Effect.Effect<Settings<A, P>>
  <A, const P extends Place<A>>(self: View<A>, place: P): Effect.Effect<Settings<A, P>>
} = dual(2, (self: ViewImpl, place: Place) =>
  Effect.map(Table.snapshot(self.settings), (content) => settings.ownSettings(snapshotImpl(content), place))
)

/** A cell as it is shown. There always is one, though it may be empty. */
export const cell: {
  <A>(column: ColumnOf<NoInfer<A>>, row: number): (self: View<A>) => Effect.Effect<CellView<A>, ViewError>
  <A>(self: View<A>, column: ColumnOf<NoInfer<A>>, row: number): Effect.Effect<CellView<A>, ViewError>
} = dual(3, (self: ViewImpl, column: string, row: number) =>
  Effect.flatMap(reading.present(self), (shown) => reading.attempt(() => reading.cellView(shown, column, row)))
)

/** The cells that show something, row by row, as they are when the stream starts: all, or those of a selection. */
export const cells = <A>(
  self: View<A>,
  selection: Select.Selection<ColumnOf<NoInfer<A>>> = Select.all
): Stream.Stream<CellView<A>, ViewError> => reading.cellViews(implOf(self), selection as Members) as never

/** The table with all transformers applied. That of an unbound view is empty. */
export const snapshot = <A>(
  self: View<A>
): Effect.Effect<Snapshot.Snapshot<{ readonly [C in keyof A]: Shown<A> }, unknown>, ViewError> =>
  Effect.flatMap(reading.present(implOf(self)), (shown) => reading.attempt(() => snapshotOf(shown.toStore())))

type Overflow = NonNullable<Table.SubscribeOptions<Row>["overflow"]>

export type SubscribeOptions<O extends Overflow = Overflow> = Pick<
  Table.SubscribeOptions<never, O>,
  "skipHistory" | "capacity" | "overflow" | "name"
>

type Changes<A, O> = Stream.Stream<Change<A>, O extends "fail" ? OverflowError : never>

/** The view's own changes, starting with its present settings unless `skipHistory`. Those of its table are not among them. */
export const changes = <A, O extends Overflow = "wait">(
  self: View<A>,
  options?: SubscribeOptions<O>
): Changes<A, NoInfer<O>> => Stream.unwrapScoped(subscribe(self, options))

/** As `changes`, but subscribed on return. */
export const subscribe = <A, O extends Overflow = "wait">(
  self: View<A>,
  options?: SubscribeOptions<O>
): Effect.Effect<Changes<A, NoInfer<O>>, never, Scope> =>
  Effect.map(Table.subscribe(implOf(self).settings, options), Stream.mapConcat(settings.changesIn)) as never

export type OnOptions = Pick<
  Table.OnOptions<never, never, never, never, never>,
  "name" | "order" | "skipHistory" | "allowLoop"
>

/** What `on` has added. */
export interface Listener {
  /** Stops it before its scope closes. */
  readonly unsubscribe: Effect.Effect<void>
}

type Handler<A, R> = (change: Change<A>) => Effect.Effect<unknown, unknown, R>

/**
 * Adds a rule that is called with each change inside its commit, be it from code or from a browser. It overrides the
 * edit by setting another value, and refuses it by failing. It starts with the present settings, unless `skipHistory`.
 */
export const on: {
  <A, R = never>(
    handler: Handler<A, R>,
    options?: OnOptions
  ): (self: View<A>) => Effect.Effect<Listener, CommitError, R | Scope>
  <A, R = never>(
    self: View<A>,
    handler: Handler<NoInfer<A>, R>,
    options?: OnOptions
  ): Effect.Effect<Listener, CommitError, R | Scope>
} = dual((args) => isView(args[0]), listening.on)

/** Writes a view's settings to a file, all at once. Its name, its table and its transformers are left out. */
export const save = (path: string, view: AnyView): Effect.Effect<void, StoreError | PlatformError, FileSystem> =>
  files.save(path, implOf(view))

/** A new view with the settings that `save` wrote. */
export const load = <A = Row>(
  path: string,
  options?: { readonly table?: Source<A>; readonly name?: string }
): Made<A, StoreError | PlatformError, FileSystem> =>
  Effect.flatMap(files.load(path), (content) => views.make(options?.name, content, options?.table)) as never

/** What a server shows: one view or table, or several. */
export type Served = AnyView | Source<unknown> | ReadonlyArray<AnyView | Source<unknown>>

export interface RoutesOptions extends AccessOptions, LoginOptions {}

export interface ServeOptions extends AccessOptions, ListenOptions {}

/** It has the browser's code and Node's HTTP server in it, which a program that serves nothing need not load. */
const server = Effect.promise(() => import("./server/index.js"))

/**
 * Serves views until the scope closes, on 127.0.0.1 and a free port unless set. `TIDETABLE_HOST`, `TIDETABLE_PORT` and
 * `TIDETABLE_TOKEN` win over the options. Beyond loopback there is always a token, if need be a random one, and `url` has it.
 */
export const serve = (
  served: Served,
  options: ServeOptions = {}
): Effect.Effect<{ readonly url: string }, ViewError, Scope> => Effect.flatMap(server, (_) => _.serve(served, options))

/**
 * The same pages, to mount under any path of your own router. Without `token` or `behindLogin`, they answer only a
 * caller whose address is known to be loopback.
 */
export const routes = (
  served: Served,
  options: RoutesOptions = {}
): Effect.Effect<HttpRouter.HttpRouter, ViewError, Scope> => Effect.flatMap(server, (_) => _.routes(served, options))
