/** The bytes of a file, a row group at a time. hyparquet-writer encodes the pages and the footer. */
import { ByteWriter } from "hyparquet-writer/src/bytewriter.js"
import { writeColumn } from "hyparquet-writer/src/column.js"
import { writeMetadata } from "hyparquet-writer/src/metadata.js"
import { snappyCompress } from "hyparquet-writer/src/snappy.js"
import { turn } from "../../stored/slices.js"
import type { Steps } from "../steps.js"
import type { SchemaElement } from "./scalars.js"
import type { Leaf, Shredder } from "./shredder.js"

type RowGroup = Parameters<typeof writeMetadata>[1]["row_groups"][number]
type ColumnChunk = RowGroup["columns"][number]

const MARK = new TextEncoder().encode("PAR1")
const PAGE_BYTES = 2 ** 20

/** A group's least and greatest values are held until the footer is written, so long ones are left out. */
const MOST_BOUND_LENGTH = 256

const isLong = (bound: unknown): boolean =>
  (typeof bound === "string" || bound instanceof Uint8Array) && bound.length > MOST_BOUND_LENGTH

export class FileWriter {
  private readonly root: SchemaElement
  private readonly groups: Array<RowGroup> = []
  private readonly output = new ByteWriter()
  private readonly leaves: ReadonlyArray<Leaf>

  constructor(readonly columns: ReadonlyArray<Shredder>) {
    this.root = { name: "schema", num_children: columns.length }
    this.leaves = columns.flatMap(({ leaves }) => leaves)
    this.output.appendBytes(MARK)
  }

  /** About what the columns hold that has not been written. */
  get pendingBytes(): number {
    let bytes = 0
    for (const leaf of this.leaves) bytes += leaf.bytes
    return bytes
  }

  /** Writes the rows that the columns hold. */
  *group(rows: number): Steps<Uint8Array, never> {
    const start = this.output.offset
    const columns: Array<ColumnChunk> = []
    for (const leaf of this.leaves) {
      yield* turn
      columns.push(this.chunk(leaf))
    }
    this.groups.push({
      columns,
      num_rows: BigInt(rows),
      total_byte_size: columns.reduce((sum, { meta_data }) => sum + meta_data!.total_uncompressed_size, 0n),
      total_compressed_size: BigInt(this.output.offset - start)
    })
    return this.drain()
  }

  footer(): Uint8Array {
    writeMetadata(this.output, {
      version: 2,
      created_by: "tidetable",
      schema: [this.root, ...this.columns.flatMap(({ elements }) => elements)],
      num_rows: this.groups.reduce((sum, { num_rows }) => sum + num_rows, 0n),
      row_groups: this.groups,
      metadata_length: 0
    })
    this.output.appendBytes(MARK)
    return this.drain()
  }

  private drain(): Uint8Array {
    const bytes = this.output.getBytes().slice()
    this.output.index = 0
    return bytes
  }

  private chunk(leaf: Leaf): ColumnChunk {
    const entries = leaf.take()
    const element = leaf.path.at(-1)!
    const isFloat = element.type === "DOUBLE" || element.type === "FLOAT"
    const { chunk } = writeColumn({
      writer: this.output,
      pageData: { ...entries, maxDefinitionLevel: leaf.defined },
      column: {
        columnName: element.name,
        // It would quote JSON that is text already.
        element: element.converted_type === "JSON" ? { ...element, converted_type: "UTF8" } : element,
        schemaPath: [this.root, ...leaf.path],
        codec: "SNAPPY",
        compressors: { SNAPPY: snappyCompress },
        stats: true,
        pageSize: PAGE_BYTES,
        columnIndex: false,
        offsetIndex: false,
        // Its dictionary would take -0 for 0.
        ...(isFloat && entries.values.some((value) => Object.is(value, -0)) ? { encoding: "PLAIN" } : {})
      }
    })
    const meta = chunk.meta_data!
    const { max_value, min_value, null_count } = meta.statistics!
    // Bounds leave out NaN, so a reader that filters by them would miss it. Intervals have no order.
    const misleads = (isFloat && entries.values.includes(NaN)) || element.converted_type === "INTERVAL"
    if (misleads || isLong(min_value) || isLong(max_value)) meta.statistics = { null_count: null_count! }
    return chunk
  }
}
