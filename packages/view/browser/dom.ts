/** Making and updating elements. Strings are only ever text here. */

type Attributes = Readonly<Record<string, string | number | null | undefined>>

/** An empty one is taken away. */
export const setAttributes = (element: Element, attributes: Attributes): void => {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined) element.removeAttribute(name)
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, String(value))
  }
}

const filled = <E extends Element>(element: E, attributes: Attributes, children: ReadonlyArray<Node | string>): E => {
  setAttributes(element, attributes)
  element.append(...children)
  return element
}

export const html = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: ReadonlyArray<Node | string>
): HTMLElementTagNameMap[Tag] => filled(document.createElement(tag), attributes, children)

export const svg = (tag: string, attributes: Attributes = {}, ...children: ReadonlyArray<Node | string>): SVGElement =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children)

export const setText = (element: Element, text: string): void => {
  if (element.textContent !== text) element.textContent = text
}

/** Makes these the children, and leaves alone those that are in their place. */
export const setChildren = (parent: Element, children: ReadonlyArray<Element>): void => {
  const wanted = new Set(children)
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove()
  let next = parent.firstElementChild
  for (const child of children) {
    if (child === next) next = next.nextElementSibling
    else parent.insertBefore(child, next)
  }
}

/** Things by key, each of which lasts for as long as every drawing asks for it. */
export class Kept<Key, Thing> {
  private old = new Map<Key, Thing>()
  private current = new Map<Key, Thing>()

  get(key: Key, make: () => Thing): Thing {
    const thing = this.old.get(key) ?? make()
    this.current.set(key, thing)
    return thing
  }

  /** Ends a drawing. */
  sweep(): void {
    this.old = this.current
    this.current = new Map()
  }
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`
