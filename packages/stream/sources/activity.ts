/** Which lanes of an event table a source has rows for. An `idle` table must not take their slowness for silence. */
import type { TableImpl } from "../engine/table.js"
import { intakeOf } from "../events/make.js"
import type { SetBusy } from "./model.js"

export class Activity {
  private readonly ends = new Map<string, (hadRows?: boolean) => void>()

  constructor(private readonly table: TableImpl) {}

  readonly setBusy: SetBusy = (lane, isBusy, hadRows = true) => {
    const end = this.ends.get(lane)
    const silence = intakeOf(this.table)?.silence
    if (silence === undefined || isBusy === (end !== undefined)) return
    if (end === undefined) this.ends.set(lane, silence.begin(lane))
    else {
      this.ends.delete(lane)
      end(hadRows)
    }
  }

  /** Says that no lane has any. */
  stop(hadRows: boolean): void {
    for (const lane of this.ends.keys()) this.setBusy(lane, false, hadRows)
  }
}
