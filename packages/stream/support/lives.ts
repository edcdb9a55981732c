const lives = new WeakMap<object, string>()

/** A random id that tells a table from any other, such as the one of its name in the next process. */
export const lifeOf = (table: object): string => {
  if (!lives.has(table)) lives.set(table, crypto.randomUUID())
  return lives.get(table)!
}
