/**
 * A persistent B-tree of items in order, which knows each one's position. Equal items may repeat.
 * Nodes split when full and go when empty, so a change costs O(log n).
 */

export const WIDTH = 32

class TreeNode<T> {
  readonly size: number

  constructor(
    /** In a leaf the items; otherwise the first item of each child. */
    readonly items: ReadonlyArray<T>,
    readonly children: ReadonlyArray<TreeNode<T>> | undefined
  ) {
    let size = children === undefined ? items.length : 0
    if (children !== undefined) for (let i = 0; i < children.length; i++) size += children[i]!.size
    this.size = size
  }
}

export type Tree<T> = TreeNode<T>

export type Compare<T> = (a: T, b: T) => number

export const empty: Tree<never> = new TreeNode([], undefined)

const above = <T>(children: ReadonlyArray<Tree<T>>): Tree<T> =>
  new TreeNode(
    children.map((child) => child.items[0]!),
    children
  )

const inGroups = <T>(items: ReadonlyArray<T>, size: number): Array<Array<T>> =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size))

/** For 1 to `WIDTH` items in order. */
export const leafOf = <T>(items: ReadonlyArray<T>): Tree<T> => new TreeNode(items, undefined)

export const fromSorted = <T>(items: ReadonlyArray<T>): Tree<T> => fromLeaves(inGroups(items, WIDTH).map(leafOf))

export const fromLeaves = <T>(leaves: ReadonlyArray<Tree<T>>): Tree<T> => {
  let level = leaves
  while (level.length > 1) level = inGroups(level, WIDTH).map(above)
  return level[0] ?? empty
}

/** How many of the items are not above `item`. */
const countUpTo = <T>(items: ReadonlyArray<T>, item: T, compare: Compare<T>): number => {
  let low = 0
  for (let high = items.length; low < high;) {
    const middle = (low + high) >> 1
    if (compare(items[middle]!, item) <= 0) low = middle + 1
    else high = middle
  }
  return low
}

const half = <T>({ children, items }: Tree<T>, from: number, to?: number): Tree<T> =>
  new TreeNode(items.slice(from, to), children?.slice(from, to))

const split = <T>(node: Tree<T>): ReadonlyArray<Tree<T>> =>
  node.items.length > WIDTH ? [half(node, 0, WIDTH / 2), half(node, WIDTH / 2)] : node.size === 0 ? [] : [node]

const withChild = <T>(node: Tree<T>, at: number, child: Tree<T>): Tree<T> => {
  const parts = split(child)
  const firsts = parts.map((part) => part.items[0]!)
  return new TreeNode(node.items.toSpliced(at, 1, ...firsts), node.children!.toSpliced(at, 1, ...parts))
}

const inserted = <T>(node: Tree<T>, item: T, compare: Compare<T>): Tree<T> => {
  const count = countUpTo(node.items, item, compare)
  if (node.children === undefined) return new TreeNode(node.items.toSpliced(count, 0, item), undefined)
  const at = Math.max(0, count - 1)
  return withChild(node, at, inserted(node.children[at]!, item, compare))
}

export const insert = <T>(tree: Tree<T>, item: T, compare: Compare<T>): Tree<T> => {
  const root = inserted(tree, item, compare)
  return root.items.length > WIDTH ? above(split(root)) : root
}

const removed = <T>(node: Tree<T>, item: T, compare: Compare<T>): Tree<T> => {
  const at = countUpTo(node.items, item, compare) - 1
  if (node.children === undefined) return new TreeNode(node.items.toSpliced(at, 1), undefined)
  return withChild(node, at, removed(node.children[at]!, item, compare))
}

/** Removes an item that is in the tree. */
export const remove = <T>(tree: Tree<T>, item: T, compare: Compare<T>): Tree<T> => {
  let root = removed(tree, item, compare)
  while (root.children?.length === 1) root = root.children[0]!
  return root.size === 0 ? empty : root
}

export const at = <T>(tree: Tree<T>, position: number): T | undefined => {
  if (!(position >= 0 && position < tree.size)) return undefined
  let node = tree
  let rest = position
  while (node.children !== undefined) {
    let i = 0
    while (rest >= node.children[i]!.size) rest -= node.children[i++]!.size
    node = node.children[i]!
  }
  return node.items[rest]
}

/** The position of an item that is in the tree. */
export const positionOf = <T>(tree: Tree<T>, item: T, compare: Compare<T>): number => {
  const last = countUpTo(tree.items, item, compare) - 1
  if (tree.children === undefined) return last
  let position = positionOf(tree.children[last]!, item, compare)
  for (let i = 0; i < last; i++) position += tree.children[i]!.size
  return position
}

export function* itemsOf<T>(tree: Tree<T>): Generator<T> {
  if (tree.children === undefined) yield* tree.items
  else for (const child of tree.children) yield* itemsOf(child)
}

/** The last item that is not above `item`, if there is one. */
export const floor = <T>(tree: Tree<T>, item: T, compare: Compare<T>): T | undefined => {
  let node = tree
  for (;;) {
    const at = countUpTo(node.items, item, compare) - 1
    if (at < 0 || node.children === undefined) return node.items[at]
    node = node.children[at]!
  }
}
