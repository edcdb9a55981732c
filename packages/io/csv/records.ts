import * as Pipeable from "effect/Pipeable"
import { Column } from "../../core/index.js"

/** What is behind a `CsvRecord`. */
export class TextRecord {
  constructor(
    readonly fields: ReadonlyArray<string>,
    /** As many names as fields, or none. */
    readonly header: ReadonlyArray<string> | undefined,
    readonly line: number = 0,
    readonly row: number = 0,
    readonly offset: number = 0,
    /** Which fields had quotes, if any had. */
    readonly quoted: ReadonlyArray<boolean> | undefined = undefined
  ) {}

  pipe(...steps: ReadonlyArray<unknown>): never {
    return Pipeable.pipeArguments(this, steps as unknown as IArguments) as never
  }

  get names(): ReadonlyArray<string> {
    return this.header ?? this.fields.map((_, position) => Column.letters(position))
  }
}
