/** The form for one column's filter. */
import { type ColumnSample, type Filter, type Test, TESTS, valueProblem } from "../exploration.js"
import { MOST_FILTER_CHARACTERS } from "../limits.js"
import { button } from "./controls.js"
import { html } from "./dom.js"

const GROUPS = { text: "Text", number: "Number", date: "Date", boolean: "True or false" }

export const wordsFor = ({ column, test, values }: Filter): string =>
  `${column} ${TESTS[test].label} ${values.join(" and ")}`.trim()

interface Field {
  readonly element: HTMLElement
  /** The input that is told what is wrong. */
  readonly input: HTMLInputElement
  readonly read: () => string
}

const labelled = (label: string, control: HTMLElement): HTMLElement =>
  html("label", { class: "tt-field" }, html("span", {}, label), control)

/** A day, and a time of it if the user gives one. */
const dateField = (label: string, value: string): Field => {
  const [day = "", time = ""] = value.split(" ")
  const input = html("input", { type: "date", value: day, max: "9999-12-31" })
  const clock = html("input", { type: "time", value: time, step: time.length > 5 ? 1 : null })
  return {
    element: html("div", { class: "tt-pair" }, labelled(label, input), labelled("Time (optional)", clock)),
    input,
    read: () => `${input.value} ${clock.value}`.trim()
  }
}

const fieldFor = (test: Test, index: number, value: string): Field => {
  const { kind, values } = TESTS[test]
  const label = values === 2 ? ["From", "To"][index]! : kind === "date" ? "Date" : "Value"
  if (kind === "date") return dateField(label, value)
  const input = html("input", {
    type: "text",
    value,
    maxlength: MOST_FILTER_CHARACTERS,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    list: kind === "text" && test !== "oneOf" ? "tt-suggestions" : null,
    placeholder: test === "oneOf" ? "this, that, another" : null
  })
  return { element: labelled(label, input), input, read: () => (kind === "number" ? input.value.trim() : input.value) }
}

const optionsFor = (kind: string | null): ReadonlyArray<HTMLElement> =>
  Object.entries(TESTS).flatMap(([value, test]) => (test.kind === kind ? [html("option", { value }, test.label)] : []))

/** `apply` is given undefined to take the filter away. `zone` is the name of the zone that dates are in. */
export const filterForm = (
  column: string,
  sample: ColumnSample,
  present: Filter | undefined,
  zone: string,
  apply: (filter: Filter | undefined) => void
): HTMLFormElement => {
  const kinds = [...new Set([...sample.kinds, (present && TESTS[present.test].kind) ?? sample.kinds[0]!])]
  const groups = kinds.flatMap((kind) =>
    kinds.length === 1 ? optionsFor(kind) : [html("optgroup", { label: GROUPS[kind] }, ...optionsFor(kind))]
  )
  const select = html("select", { "aria-label": "Show rows whose value" }, ...groups, ...optionsFor(null))
  const inputs = html("div", { class: "tt-inputs" })
  const chosen = (): Test => select.value as Test
  let fields: ReadonlyArray<Field> = []
  const layOut = (values: ReadonlyArray<string>): void => {
    const { kind, values: length } = TESTS[chosen()]
    fields = Array.from({ length }, (_, i) => fieldFor(chosen(), i, values[i] ?? ""))
    const note = kind === "date" ? [html("p", { class: "tt-detail" }, `Times are in ${zone}`)] : []
    inputs.replaceChildren(...fields.map(({ element }) => element), ...note)
  }
  if (present !== undefined) select.value = present.test
  layOut(present?.values ?? [])
  const first = fields[0]?.input ?? select
  first.autofocus = true

  const form = html(
    "form",
    { "aria-label": `Filter ${column}` },
    labelled("Show rows whose value", select),
    inputs,
    html("datalist", { id: "tt-suggestions" }, ...sample.texts.map((value) => html("option", { value }))),
    html(
      "div",
      { class: "tt-pair" },
      html("button", { class: "tt-button tt-primary" }, "Apply"),
      button({ disabled: present === undefined ? "" : null }, () => apply(undefined), "Clear filter")
    )
  )
  select.addEventListener("change", () => layOut(fields.map(({ read }) => read())))
  form.addEventListener("input", () => fields.forEach(({ input }) => input.setCustomValidity("")))
  form.addEventListener("submit", (event) => {
    event.preventDefault()
    for (const { input, read } of fields) input.setCustomValidity(valueProblem(chosen(), read()) ?? "")
    if (form.reportValidity()) apply({ column, test: chosen(), values: fields.map(({ read }) => read()) })
  })
  return form
}
