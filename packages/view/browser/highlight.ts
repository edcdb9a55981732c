/**
 * Marks a cell that has changed, and lets the mark fade in a few steps. An animation would have the browser paint sixty
 * times a second for as long as the table is busy.
 */
import { setAttributes } from "./dom.js"

const [STEPS, STEP_MILLIS] = [3, 250]

/** Each with the steps that it has left. */
const lit = new Map<HTMLElement, number>()
const fresh = new Set<HTMLElement>()

const fade = (): void => {
  for (const [element, steps] of lit) {
    if (fresh.has(element)) continue
    setAttributes(element, { "data-changed": steps > 1 ? steps - 1 : null })
    if (steps > 1) lit.set(element, steps - 1)
    else lit.delete(element)
  }
  fresh.clear()
  if (lit.size > 0) setTimeout(fade, STEP_MILLIS)
}

export const highlight = (element: HTMLElement): void => {
  if (lit.size === 0) setTimeout(fade, STEP_MILLIS)
  lit.set(element, STEPS)
  fresh.add(element)
  setAttributes(element, { "data-changed": STEPS })
}
