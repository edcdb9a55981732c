/**
 * Messages on a socket: each is its length, and then MessagePack. The stock framing copies all that it has of a message for
 * each piece that arrives, and reads on after garbage.
 */
import * as RpcSerialization from "@effect/rpc/RpcSerialization"
import * as Predicate from "effect/Predicate"

const HEADER_BYTES = 4

/** A server drops the peer for an error with this tag. */
class Unreadable extends Error {
  readonly _tag = "RpcSerializationError"
}

class Frames implements RpcSerialization.Parser {
  private readonly packing = RpcSerialization.msgPack.unsafeMake()
  private pieces: Array<Buffer> = []
  private size = 0
  /** The length of the message whose header has been read. */
  private expected: number | undefined = undefined
  private failure: Unreadable | undefined = undefined

  constructor(private readonly mostBytes: number) {}

  encode(message: unknown): Uint8Array {
    const body = this.packing.encode(message) as Uint8Array
    const header = Buffer.alloc(HEADER_BYTES)
    header.writeUInt32BE(body.length)
    return Buffer.concat([header, body])
  }

  /** Once it has thrown, it throws for all that follows. */
  decode(data: Uint8Array | string): ReadonlyArray<unknown> {
    if (this.failure !== undefined) throw this.failure
    this.pieces.push(data as Buffer)
    this.size += data.length
    const messages: Array<unknown> = []
    try {
      while (this.size >= (this.expected ?? HEADER_BYTES)) {
        if (this.expected === undefined) this.expected = this.readHeader()
        else messages.push(this.readMessage(this.expected))
      }
    } catch (cause) {
      this.failure = new Unreadable("A message cannot be read", { cause })
      throw this.failure
    }
    return messages
  }

  private readHeader(): number {
    const length = this.take(HEADER_BYTES).readUInt32BE()
    if (length > this.mostBytes) throw new Error(`It has ${length} bytes, and may have ${this.mostBytes}`)
    return length
  }

  private readMessage(length: number): unknown {
    const values = this.packing.decode(this.take(length))
    if (values.length !== 1 || !Predicate.hasProperty(values[0], "_tag")) throw new Error("It is malformed")
    this.expected = undefined
    return values[0]
  }

  private take(length: number): Buffer {
    const all = this.pieces.length === 1 ? this.pieces[0]! : Buffer.concat(this.pieces)
    this.pieces = all.length > length ? [all.subarray(length)] : []
    this.size -= length
    return all.subarray(0, length)
  }
}

/** `mostBytes` limits each message that is received. */
export const framed = (mostBytes: number): RpcSerialization.RpcSerialization["Type"] => ({
  contentType: "application/octet-stream",
  includesFraming: true,
  unsafeMake: () => new Frames(mostBytes)
})
