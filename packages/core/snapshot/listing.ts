/** An iterable that can be read again. `JSON.stringify` would make `{}` of a bare one, and say nothing. */
export const listing = <A>(iterate: () => Iterator<A>): Iterable<A> => {
  const items = { [Symbol.iterator]: iterate, toJSON: (): Array<A> => [...items] }
  return items
}
