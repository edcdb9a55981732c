/** The checksums of all that is stored. */
import { crc32 } from "node:zlib"
import { StoreError } from "../../stream/index.js"

export const SEAL_BYTES = 4

export const damaged = (what: string, cause?: unknown): StoreError =>
  new StoreError({ kind: "Damaged", reason: `The stored data is damaged: ${what}. Restore it from a backup`, cause })

/** Bytes behind their checksum, which also covers their `place`: so intact bytes that stand elsewhere are refused too. */
export const sealed = (bytes: Uint8Array, place: string): Buffer => {
  const result = Buffer.allocUnsafe(SEAL_BYTES + bytes.length)
  result.writeUInt32LE(crc32(bytes, crc32(place)))
  result.set(bytes, SEAL_BYTES)
  return result
}

/** The bytes that `sealed` was given. It throws if they are damaged. */
export const unsealed = (stored: unknown, place: string): Uint8Array => {
  if (stored instanceof Uint8Array && stored.length >= SEAL_BYTES) {
    const bytes = stored.subarray(SEAL_BYTES)
    if (new DataView(stored.buffer, stored.byteOffset).getUint32(0, true) === crc32(bytes, crc32(place))) return bytes
  }
  throw damaged("a checksum is wrong")
}

/** The checksum of a row of SQL values. It goes by their text, since a driver may give a number as a string or a bigint. */
export const checksumOf = (values: ReadonlyArray<unknown>): number =>
  crc32(JSON.stringify(values.map((value) => (value === null ? null : String(value)))))
