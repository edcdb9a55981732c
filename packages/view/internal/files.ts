/** A view's file is the snapshot's file of its settings, whose metadata has the format's version. */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Struct from "effect/Struct"
import { Edit, Snapshot } from "../../core/index.js"
import { openLayout, queryResult, snapshotOf, SnapshotImpl, writes } from "../../core/kernel.js"
import { SnapshotFile } from "../../io/index.js"
import { StoreError, Table } from "../../stream/index.js"
import { KEY } from "./settings.js"
import { noSettings, type ViewImpl } from "./views.js"

const FORMAT = 1

/** All settings but those that are code, or belong to a running program. */
const STORED = ["height", "width", "classes", "topics", "css", "chart"] as const

type Filed<A> = Effect.Effect<A, StoreError | PlatformError, FileSystem>

export const save = (path: string, view: ViewImpl): Filed<void> =>
  Effect.flatMap(Table.snapshot(view.settings), (settings) => {
    const columns = [...KEY, ...STORED]
    const rows = [...Snapshot.rows(settings)]
      .filter((setting) => STORED.some((name) => setting[name] !== null))
      .map((setting) => Struct.pick(setting, ...columns))
    const stored = writes.appendRows(new SnapshotImpl(openLayout(queryResult, columns, [])), rows)
    return SnapshotFile.save(path, Snapshot.setMetadata(snapshotOf(stored), { view: FORMAT }))
  })

export const load = (path: string): Filed<SnapshotImpl> =>
  Effect.flatMap(SnapshotFile.load(path), (snapshot) => {
    const { view: format } = Snapshot.metadata(snapshot)
    if (typeof format !== "number")
      return new StoreError({ kind: "Mismatch", path, reason: "This is a snapshot, not a file that View.save wrote" })
    if (format > FORMAT)
      return new StoreError({ kind: "Newer", path, reason: `It has format ${format}. Upgrade Tidetable to read it` })
    return Effect.mapError(
      Edit.attempt(snapshot, (stored) => writes.appendRows(noSettings, Snapshot.rows(stored))),
      (cause) => new StoreError({ kind: "Damaged", path, reason: cause.message, cause })
    )
  })
