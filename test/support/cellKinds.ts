/**
 * The kinds of cell that a schema allows, each as nine values in ascending order. A model can then work on the numbers
 * -2 to 6 while the engine works on cells. Each cell is made afresh, in one of several spellings that must count as equal.
 */
import { BigDecimal, Chunk, Data, DateTime, Duration, HashMap, HashSet, Option, Redacted, Schema as S } from "effect"

export const LOWEST = -2
const POSITIONS = [0, 1, 2, 3, 4, 5, 6, 7, 8]

/** `make` gives the cell at a position in a spelling; `read` gives a primitive that tells its position. */
const kind = (schema, make, read, empty = () => null) => {
  const numbers = new Map(POSITIONS.map((i) => [read(make(i, 0)), i + LOWEST]))
  const encode = (n, spelling) => (n === null ? empty(spelling) : make(n - LOWEST, spelling))
  const decode = (cell) => {
    if (cell === null || (Option.isOption(cell) && Option.isNone(cell))) return null
    const n = numbers.get(read(cell))
    if (n === undefined) throw new Error(`No such cell was written: ${String(cell)}`)
    return n
  }
  return {
    schema: S.NullOr(schema),
    encode,
    decode,
    encodeRow: ({ a, b }, spelling) => ({ a: encode(a, spelling), b: encode(b, spelling) }),
    decodeRow: (row) => Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, decode(cell)]))
  }
}

const itself = (cell) => cell
const listed = (schema, values) => kind(schema, (i) => values[i], itself)
const eitherWay = (spelling, items) => (spelling % 2 ? items.toReversed() : items)
const decimal = (n, scale) => BigDecimal.make(BigInt(n * 10 ** scale), scale)
const FLOATS = [-Infinity, -1e300, -1.5, 0, 5e-324, 1, 2 ** 53, Infinity, NaN]
const YEARS = 365 * 24 * 3_600_000

/** Where a cell holds a number, that runs from 5 to 13, so that its order as text is another. */
const holding = (schema, make, read, empty) => kind(schema, (i, spelling) => make(i + 5, spelling), read, empty)

class Point extends S.Class<Point>("Point")({ x: S.Number }) {}

export const cellKinds = {
  integers: holding(S.Int, itself, itself),
  floats: kind(S.Number, (i, spelling) => (FLOATS[i] === 0 && spelling % 2 ? -0 : FLOATS[i]), itself),
  strings: listed(S.String, ["", "\0", "\0[", "1", "10", "9", "a,b", "null", "😀"]),
  "booleans among others": listed(S.Union(S.Number, S.Boolean, S.String), [
    0,
    1,
    "0",
    "1",
    false,
    "false",
    true,
    "true",
    "z"
  ]),
  bigints: kind(S.BigIntFromSelf, (i) => 2n ** 64n + BigInt(i), itself),
  decimals: kind(S.BigDecimalFromSelf, (i, spelling) => decimal(i * 2.5, 1 + spelling), BigDecimal.unsafeToNumber),
  "numbers of every type": holding(
    S.Union(S.Number, S.BigIntFromSelf, S.BigDecimalFromSelf),
    (n, spelling) => [n, BigInt(n), decimal(n, 1)][spelling],
    (cell) => (BigDecimal.isBigDecimal(cell) ? BigDecimal.unsafeToNumber(cell) : Number(cell))
  ),
  dates: kind(S.DateFromSelf, (i) => new Date((i - 3) * 30 * YEARS), Number),
  durations: holding(
    S.DurationFromSelf,
    (n, spelling) => (spelling % 2 ? Duration.nanos(BigInt(n) * 100_000_000n) : Duration.millis(n * 100)),
    Duration.toMillis
  ),
  "UTC times": kind(S.DateTimeUtcFromSelf, (i) => DateTime.unsafeMake((i - 3) * 900 * YEARS), DateTime.toEpochMillis),
  "zoned times": kind(
    S.DateTimeZonedFromSelf,
    (i) => DateTime.unsafeMakeZoned(i * 60_000, { timeZone: (i % 2 ? -5 : 5) * 3_600_000 }),
    DateTime.toEpochMillis
  ),
  options: holding(S.OptionFromSelf(S.Number), Option.some, Option.getOrThrow, (spelling) =>
    spelling === 0 ? null : Option.none()
  ),
  arrays: kind(
    S.Array(S.NullOr(S.Number)),
    (i) => [[], [null], [null, 1], [1], [1, null], [1, 1], [9], [9, 9], [10]][i],
    JSON.stringify
  ),
  structs: holding(
    S.Struct({ x: S.Number, y: S.String }),
    (x, spelling) => (spelling % 2 ? { y: "y", x } : { x, y: "y" }),
    ({ x }) => x
  ),
  "nested values": holding(
    S.Struct({ times: S.Array(S.OptionFromSelf(S.DateFromSelf)) }),
    (n) => ({ times: [Option.none(), Option.some(new Date(n))] }),
    ({ times }) => Number(times[1].value)
  ),
  "Data structs": holding(
    S.DataFromSelf(S.Struct({ x: S.Number })),
    (x) => Data.struct({ x }),
    ({ x }) => x
  ),
  classes: holding(
    S.typeSchema(Point),
    (x) => new Point({ x }),
    ({ x }) => x
  ),
  chunks: holding(S.ChunkFromSelf(S.Number), (n) => Chunk.make(0, n), Chunk.unsafeLast),
  bytes: holding(
    S.Uint8ArrayFromSelf,
    (n) => Uint8Array.of(0, n),
    (bytes) => bytes[1]
  ),
  URLs: kind(S.URLFromSelf, (i) => new URL(`https://example.com/${i}`), String),
  secrets: holding(S.RedactedFromSelf(S.Number), Redacted.make, Redacted.value),
  sets: holding(
    S.ReadonlySetFromSelf(S.Number),
    (n, spelling) => new Set(eitherWay(spelling, [0, n])),
    (set) => Math.max(...set)
  ),
  maps: holding(
    S.ReadonlyMapFromSelf({ key: S.String, value: S.Number }),
    (n, spelling) => new Map(eitherWay(spelling, Object.entries({ first: 0, n }))),
    (map) => map.get("n")
  ),
  "hash sets": holding(
    S.HashSetFromSelf(S.Number),
    (n, spelling) => HashSet.fromIterable(eitherWay(spelling, [0, n])),
    (set) => Math.max(...set)
  ),
  "hash maps": holding(
    S.HashMapFromSelf({ key: S.String, value: S.Number }),
    (n) => HashMap.make(["n", n]),
    HashMap.unsafeGet("n")
  )
}
