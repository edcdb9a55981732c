/** Which lanes of an event table a source has rows for. An `idle` table must not take their slowness for silence. */
import type { TableImpl } from "../engine/table.js"
import { intakeOf } from "../events/make.js"
import type { SetBusy } from "./model.js"

export class Activity {
  private readonly ends = new Map<string, ReadonlyArray<(hadRows?: boolean) => void>>()

  constructor(private readonly tables: ReadonlyArray<TableImpl>) {}

  readonly setBusy: SetBusy = (lane, isBusy, hadRows = true) => {
    const ends = this.ends.get(lane)
    if (isBusy === (ends !== undefined)) return
    if (isBusy)
      this.ends.set(
        lane,
        this.tables.flatMap((table) => intakeOf(table)?.silence.begin(lane) ?? [])
      )
    else this.ends.delete(lane)
    for (const end of ends ?? []) end(hadRows)
  }

  /** Says that no lane has any. */
  stop(hadRows: boolean): void {
    for (const lane of this.ends.keys()) this.setBusy(lane, false, hadRows)
  }
}
