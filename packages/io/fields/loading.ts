/** From the rows of a file, in any format, to a snapshot. */
import { KeyError } from "../../core/index.js"
import {
  type AnySchema,
  columnList,
  Editor,
  isSnapshotError,
  type Layout,
  openLayout,
  plainRows,
  schemaLayout,
  show,
  SnapshotImpl
} from "../../core/kernel.js"

export interface SnapshotOptions {
  readonly schema?: AnySchema
  readonly key?: string | ReadonlyArray<string>
}

/** What a snapshot has refused: its schema or key, a row, or a key that has come before. */
export interface Refusal {
  readonly kind: "Option" | "Value" | "Key"
  readonly line: number | undefined
  readonly column: string | undefined
  readonly reason: string
}

export interface Loading {
  /** The format's module, for advice. */
  readonly module: string
  /** The file's columns, and what their cells may be. A schema overrules both. */
  readonly columns: ReadonlyArray<string>
  readonly contract?: Layout["contract"]
  /** Makes the format's own error, which is thrown. */
  readonly refuse: (refusal: Refusal) => Error
}

export class Loader {
  private readonly editor: Editor

  constructor(
    { key: given, schema }: SnapshotOptions,
    private readonly loading: Loading
  ) {
    const key = columnList(given)
    const { columns, contract = plainRows } = loading
    try {
      this.editor = new Editor(
        new SnapshotImpl(schema ? schemaLayout(schema, key) : openLayout(contract, columns, key))
      )
    } catch (error) {
      throw this.refusal(error, undefined)
    }
  }

  append(row: unknown, line: number): void {
    try {
      this.editor.append(row)
    } catch (error) {
      throw this.refusal(error, line)
    }
  }

  finish(): SnapshotImpl {
    return this.editor.finish()
  }

  private refusal(error: unknown, line: number | undefined): unknown {
    if (!isSnapshotError(error)) return error
    const { module, refuse } = this.loading
    const { column } = error
    if (!(error instanceof KeyError))
      return refuse({ kind: line === undefined ? "Option" : "Value", line, column, reason: error.reason })
    const reason = `An earlier row has the key ${show(error.key)} too. To keep the last, use ${module}.ingest`
    return refuse({ kind: "Key", line, column, reason })
  }
}
