/** Where appended events go: to a lane, or to an event table's default one. */
import * as Effect from "effect/Effect"
import * as Pipeable from "effect/Pipeable"
import { RowError } from "../../core/index.js"
import type { TableImpl } from "../engine/table.js"
import type { CommitError } from "../errors.js"
import type { Intake } from "./intake.js"
import { intakeOf } from "./make.js"
import { DEFAULT_LANE } from "./watermark.js"

/** What is behind a `Lane`. */
export class LaneImpl {
  readonly retire: Effect.Effect<void, CommitError>

  constructor(
    readonly intake: Intake,
    readonly name: string
  ) {
    this.retire = intake.retire(() => [name])
  }

  pipe(...steps: ReadonlyArray<unknown>): unknown {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments)
  }
}

/** Undefined for a table that takes no events. */
export const laneOf = (target: TableImpl | LaneImpl): Pick<LaneImpl, "intake" | "name"> | undefined => {
  if (target instanceof LaneImpl) return target
  const intake = intakeOf(target)
  return intake && { intake, name: DEFAULT_LANE }
}

export const withIntake = <A>(
  table: TableImpl,
  f: (intake: Intake) => Effect.Effect<A, CommitError>
): Effect.Effect<A, CommitError> => {
  const intake = intakeOf(table)
  if (intake !== undefined) return f(intake)
  return Effect.fail(
    new RowError({
      table: table.name,
      value: undefined,
      reason: "Only a table made by Table.events has lanes, and can be advanced"
    })
  )
}
