/** Long work that its caller may spread over turns of the event loop. */

/** It yields between slices. */
export type Slices = Generator<void, void, void>

/** Some milliseconds of work, in rows or entries of state. */
export const SLICE = 2048

/** Visits items, and ends a slice after every `SLICE` of them, by `sizeOf`. */
export function* visitInSlices<A>(items: Iterable<A>, visit: (item: A) => void, sizeOf = (_: A): number => 1): Slices {
  let work = 0
  for (const item of items) {
    visit(item)
    work += sizeOf(item)
    if (work < SLICE) continue
    work = 0
    yield
  }
}

export const runAtOnce = (slices: Slices): void => {
  while (slices.next().done !== true);
}
