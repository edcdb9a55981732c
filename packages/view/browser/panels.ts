/** The dialogs: for one column, for all columns, and for a download. */
import type { ColumnSample, Sort } from "../exploration.js"
import type { Address } from "./address.js"
import { button, type Icon, icon, openPanel } from "./controls.js"
import { counted, html, setAttributes, setText } from "./dom.js"
import { filterForm } from "./filterForm.js"

/** From this many columns on, their list can be searched. It shows no more than `MOST_LISTED` at once. */
const [MANY_COLUMNS, MOST_LISTED] = [12, 200]

const isLastShown = ({ exploration: { hidden } }: Address, names: ReadonlyArray<string>, column: string): boolean =>
  !hidden.includes(column) && names.every((name) => name === column || hidden.includes(name))

export const openColumnPanel = (
  address: Address,
  names: ReadonlyArray<string>,
  column: string,
  sample: ColumnSample,
  anchor: DOMRect
): void =>
  openPanel(column, anchor, (close) => {
    const { filters, pinned, sort, zone } = address.exploration
    const action = (
      name: Icon,
      label: string,
      attributes: Record<string, string | null>,
      act: () => void
    ): HTMLElement => {
      const onClick = (): void => {
        close()
        act()
      }
      return button(attributes, onClick, icon(name), label)
    }
    // This is Shift for those who have no keys.
    const keepsOthers = html("input", { type: "checkbox" })
    const sorter = (direction: Sort["direction"], label: string): HTMLElement => {
      const isOn = sort.some((own) => own.column === column && own.direction === direction)
      return action(direction, label, { "aria-pressed": String(isOn) }, () =>
        address.sortBy(column, isOn ? undefined : direction, isOn || keepsOthers.checked)
      )
    }
    const isPinned = pinned.includes(column)
    const present = filters.find((filter) => filter.column === column)
    return [
      html("div", { class: "tt-pair" }, sorter("asc", "Ascending"), sorter("desc", "Descending")),
      ...(sort.some((other) => other.column !== column)
        ? [html("label", { class: "tt-check" }, keepsOthers, "Add to the present sort")]
        : []),
      html(
        "div",
        { class: "tt-pair" },
        action("pin", isPinned ? "Unpin" : "Pin", {}, () => address.mark("pinned", column, !isPinned)),
        action("hide", "Hide", { disabled: isLastShown(address, names, column) ? "" : null }, () =>
          address.mark("hidden", column, true)
        )
      ),
      filterForm(column, sample, present, zone ?? "UTC", (filter) => {
        close()
        address.filter(column, filter)
      })
    ]
  })

export const openColumnsPanel = (address: Address, names: ReadonlyArray<string>, anchor: DOMRect): void =>
  openPanel("Columns", anchor, () => {
    const find = html("input", { type: "text", "aria-label": "Find a column", placeholder: "Find a column" })
    const list = html("ul", { class: "tt-choices" })
    const more = html("p", { class: "tt-detail" })
    let updates: Array<() => void> = []
    const change = (act: () => void) => (): void => {
      act()
      for (const update of updates) update()
    }
    const itemOf = (name: string): HTMLElement => {
      const box = html("input", { type: "checkbox" })
      const isPinned = (): boolean => address.exploration.pinned.includes(name)
      const pin = button(
        { class: "tt-button tt-quiet", "aria-label": `Pin ${name}`, title: "Pin" },
        change(() => address.mark("pinned", name, !isPinned())),
        icon("pin")
      )
      box.addEventListener(
        "change",
        change(() => address.mark("hidden", name, !box.checked))
      )
      updates.push(() => {
        box.checked = !address.exploration.hidden.includes(name)
        box.disabled = isLastShown(address, names, name)
        setAttributes(pin, { "aria-pressed": String(isPinned()) })
      })
      return html("li", {}, html("label", { class: "tt-check" }, box, html("span", {}, name)), pin)
    }
    const fill = change(() => {
      const found = names.filter((name) => name.toLowerCase().includes(find.value.toLowerCase()))
      updates = []
      list.replaceChildren(...found.slice(0, MOST_LISTED).map(itemOf))
      setText(more, found.length > MOST_LISTED ? `And ${counted(found.length - MOST_LISTED, "other column")}` : "")
    })
    find.addEventListener("input", fill)
    fill()
    const showAll = change(() => address.change({ hidden: [] }))
    return [...(names.length >= MANY_COLUMNS ? [find] : []), list, more, button({}, showAll, "Show all")]
  })

export const openDownloadPanel = (anchor: DOMRect, download: (format: "csv" | "parquet") => void): void =>
  openPanel("Download", anchor, (close) => {
    const choose = (format: "csv" | "parquet") => (): void => {
      close()
      download(format)
    }
    return [
      html("p", { class: "tt-detail" }, "Every row and column that the grid shows, in its order."),
      html(
        "div",
        { class: "tt-pair" },
        button({ autofocus: "" }, choose("csv"), "CSV"),
        button({}, choose("parquet"), "Parquet")
      )
    ]
  })
