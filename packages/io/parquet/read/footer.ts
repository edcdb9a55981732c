/** What a file says of itself at its end, checked against its size and the limits. */
import type { ColumnChunk, RowGroup } from "hyparquet"
import { parquetMetadata } from "hyparquet/src/metadata.js"
import { ParquetError } from "../../errors.js"
import type { RandomAccess } from "../../files/randomAccess.js"
import { isParquet, LEAST_BYTES } from "../format.js"
import type { Limits } from "../options.js"
import { checkLimit, damaged, placed, type Steps } from "../steps.js"
import { Bytes, countIn, passStruct, viewOf } from "./thrift.js"
import { type Field, type Leaf, Tree } from "./tree.js"

/** One leaf's pages in one row group. */
export interface Chunk {
  readonly start: number
  readonly end: number
  readonly codec: string
  /** How many values it has, nulls and empty lists included. */
  readonly entries: number
  readonly expandedBytes: number
  readonly nulls: number | undefined
}

export interface Group {
  readonly rows: number
  /** A chunk that cannot be read is refused only if its column is wanted. */
  readonly chunks: ReadonlyArray<Chunk | "Encrypted" | "elsewhere">
}

export interface Footer {
  readonly file: RandomAccess
  readonly limits: Required<Limits>
  readonly columns: ReadonlyArray<Field>
  readonly groups: ReadonlyArray<Group>
  readonly rowCount: number
}

const encrypted = (what: string): ParquetError =>
  new ParquetError({ kind: "Encrypted", reason: `${what} is encrypted. Export it again without encryption` })

export const chunkOf = ({ chunks }: Group, { index }: Leaf): Chunk => {
  const chunk = chunks[index]!
  if (chunk === "Encrypted") throw encrypted("The column")
  if (chunk !== "elsewhere") return chunk
  throw new ParquetError({ kind: "Unsupported", reason: "Its values are in another file. Read that one" })
}

const checkedChunk = (chunk: ColumnChunk, leaf: Leaf, rows: number, dataEnd: number): Group["chunks"][number] => {
  if (chunk.crypto_metadata !== undefined) return "Encrypted"
  if (chunk.file_path) return "elsewhere"
  const meta = chunk.meta_data
  if (meta === undefined || meta.type !== leaf.element.type) throw damaged("a row group does not match the schema")
  const data = countIn(meta.data_page_offset, "the place of a column")
  const start = Math.min(data, countIn(meta.dictionary_page_offset || data, "the place of a dictionary"))
  const end = start + countIn(meta.total_compressed_size, "the size of a column")
  if (rows > 0 && end > dataEnd) throw damaged("a column lies beyond its end")
  const entries = countIn(meta.num_values, "the number of a column's values")
  if (leaf.repeated === 0 ? entries !== rows : entries < rows)
    throw damaged(`a column has ${entries} values for ${rows} rows`)
  const nulls = meta.statistics?.null_count
  return {
    start,
    end,
    codec: meta.codec,
    entries,
    expandedBytes: countIn(meta.total_uncompressed_size, "the size of a column"),
    nulls: typeof nulls === "bigint" ? Number(nulls) : undefined
  }
}

const checkedGroup = ({ columns, num_rows }: RowGroup, { leaves }: Tree, dataEnd: number): Group => {
  const rows = countIn(num_rows, "the number of a group's rows")
  if (columns.length !== leaves.length || (rows > 0 && leaves.length === 0))
    throw damaged("a row group does not match the schema")
  return { rows, chunks: columns.map((chunk, i) => checkedChunk(chunk, leaves[i]!, rows, dataEnd)) }
}

const parseFooter = (file: RandomAccess, bytes: Uint8Array, limits: Required<Limits>): Footer => {
  const weight = passStruct(new Bytes(bytes.subarray(0, -8)))
  checkLimit(`Its footer expands to ${weight >> 1} bytes`, weight / 2, "maxFooterBytes", limits)
  const { num_rows, row_groups, schema } = parquetMetadata(bytes, { geoparquet: false })
  const width = schema.filter(({ num_children }, i) => i > 0 && !num_children).length
  checkLimit(`It has ${width} columns`, width, "maxColumns", limits)
  const tree = new Tree(schema)
  const groups = row_groups.map((group) => checkedGroup(group, tree, file.size - bytes.length))
  const rowCount = groups.reduce((sum, { rows }) => sum + rows, 0)
  if (rowCount !== countIn(num_rows, "the number of its rows") || !Number.isSafeInteger(rowCount))
    throw damaged(`it claims ${num_rows} rows, and its row groups ${rowCount}`)
  return { file, limits, columns: tree.columns, groups: groups.filter(({ rows }) => rows > 0), rowCount }
}

export function* readFooter(file: RandomAccess, limits: Required<Limits>): Steps<Footer> {
  const { read, size } = file
  if (!isParquet(yield* read(0, 4))) {
    const reason = size === 0 ? "It is empty, and so is not Parquet" : 'It is not Parquet, which starts with "PAR1"'
    throw new ParquetError({ kind: "File", reason })
  }
  const end = yield* read(Math.max(0, size - 8), size)
  if (size < LEAST_BYTES || !isParquet(end.subarray(4)))
    throw damaged("it has no footer, so it was cut short or is still being written")
  if (String.fromCharCode(end[7]!) === "E") throw encrypted("The file")
  const length = viewOf(end).getUint32(0, true)
  if (length > size - LEAST_BYTES) throw damaged(`its footer claims ${length} bytes, of ${size} in all`)
  checkLimit(`Its footer has ${length} bytes`, length, "maxFooterBytes", limits)
  const bytes = yield* read(size - 8 - length, size)
  try {
    return parseFooter(file, bytes, limits)
  } catch (error) {
    throw placed(error, {})
  }
}
