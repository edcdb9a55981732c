/**
 * A persistent hash trie from the hash of a key to row indexes. It holds no keys: the caller confirms a candidate
 * against the row itself. Every snapshot has its own version, and versions share all that did not change.
 */

const BITS = 5
const WIDTH = 1 << BITS
const HASH_BITS = 30
const BUCKET_ROWS = 32

/** The owner, then pairs of hash and row. */
export type Bucket = Array<number>

class Fork {
  constructor(
    readonly owner: number,
    readonly children: Array<KeyIndex>
  ) {}
}

export type KeyIndex = Fork | Bucket | undefined

export interface Keyed<Key> {
  hasKey(row: number, key: Key): boolean
}

const noChildren: Array<KeyIndex> = Array.from({ length: WIDTH }, () => undefined)

const childOf = (hash: number, shift: number): number => (hash >>> shift) & (WIDTH - 1)

const ownFork = (fork: Fork, owner: number): Fork =>
  fork.owner === owner ? fork : new Fork(owner, fork.children.slice())

const ownBucket = (bucket: Bucket, owner: number): Bucket => {
  if (bucket[0] === owner) return bucket
  const copy = bucket.slice()
  copy[0] = owner
  return copy
}

export const bucketOf = (index: KeyIndex, hash: number): Bucket | undefined => {
  let node = index
  for (let shift = 0; node instanceof Fork; shift += BITS) node = node.children[childOf(hash, shift)]
  return node
}

/** The first row of a bucket with a hash. */
export const rowIn = (bucket: Bucket | undefined, hash: number): number | undefined => {
  for (let i = 1; bucket !== undefined && i < bucket.length; i += 2) if (bucket[i] === hash) return bucket[i + 1]
  return undefined
}

export const findRow = <Key>(index: KeyIndex, hash: number, rows: Keyed<Key>, key: Key): number | undefined => {
  const node = bucketOf(index, hash)
  if (node === undefined) return undefined
  for (let i = 1; i < node.length; i += 2) if (node[i] === hash && rows.hasKey(node[i + 1]!, key)) return node[i + 1]
  return undefined
}

/** Every row with a key, upwards. There are several only in a snapshot that `sharesKeys`. */
export const findRows = <Key>(index: KeyIndex, hash: number, rows: Keyed<Key>, key: Key): Array<number> => {
  const node = bucketOf(index, hash) ?? []
  const found: Array<number> = []
  for (let i = 1; i < node.length; i += 2)
    if (node[i] === hash && rows.hasKey(node[i + 1]!, key)) found.push(node[i + 1]!)
  return found.sort((a, b) => a - b)
}

export const withRow = (index: KeyIndex, hash: number, row: number, owner: number, shift = 0): KeyIndex => {
  if (index === undefined) return [owner, hash, row]
  if (index instanceof Fork) {
    const fork = ownFork(index, owner)
    const child = childOf(hash, shift)
    fork.children[child] = withRow(fork.children[child], hash, row, owner, shift + BITS)
    return fork
  }
  if (index.length > 2 * BUCKET_ROWS && shift < HASH_BITS) {
    const fork = new Fork(owner, noChildren.slice())
    for (let i = 1; i < index.length; i += 2) withRow(fork, index[i]!, index[i + 1]!, owner, shift)
    return withRow(fork, hash, row, owner, shift)
  }
  const bucket = ownBucket(index, owner)
  bucket.push(hash, row)
  return bucket
}

/** Removes a row that is in the index, and every node that it leaves empty. */
export const withoutRow = (index: KeyIndex, hash: number, row: number, owner: number, shift = 0): KeyIndex => {
  if (index instanceof Fork) {
    const fork = ownFork(index, owner)
    const child = childOf(hash, shift)
    fork.children[child] = withoutRow(fork.children[child], hash, row, owner, shift + BITS)
    return fork.children.some((node) => node !== undefined) ? fork : undefined
  }
  if (index === undefined || index.length === 3) return undefined
  const bucket = ownBucket(index, owner)
  let at = 2
  while (at < bucket.length && bucket[at] !== row) at += 2
  bucket[at] = bucket[bucket.length - 1]!
  bucket[at - 1] = bucket[bucket.length - 2]!
  bucket.length -= 2
  return bucket
}
