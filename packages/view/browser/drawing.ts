/** The dataflow from left to right: each table stands one step beyond the last of its inputs. */
import type { Graph, Vertex } from "../protocol.js"
import { counted, setAttributes, setText, svg } from "./dom.js"
import { linkTo } from "./feed.js"

const [WIDTH, HEIGHT, ACROSS, DOWN] = [184, 52, 248, 72]
const LONGEST_NAME = 22

type Spot = readonly [x: number, y: number]

const spotsOf = (vertices: ReadonlyArray<Vertex>): ReadonlyArray<Spot> => {
  const steps: Array<number> = []
  for (const { inputs } of vertices) steps.push(Math.max(0, ...inputs.map((input) => (steps[input] ?? 0) + 1)))
  const sizeOf = (step: number, before = steps.length): number =>
    steps.slice(0, before).filter((other) => other === step).length
  const tallest = Math.max(...steps.map((step) => sizeOf(step)))
  return steps.map((step, i) => [1 + step * ACROSS, 1 + (sizeOf(step, i) + (tallest - sizeOf(step)) / 2) * DOWN])
}

const edge = ([fromX, fromY]: Spot, [toX, toY]: Spot): SVGElement => {
  const [x, y, endY] = [fromX + WIDTH, fromY + HEIGHT / 2, toY + HEIGHT / 2]
  const bend = toX - (ACROSS - WIDTH)
  // One that passes other steps goes round them, through the gap below.
  const detour = bend > x ? `C${x + 32} ${y} ${x + 24} ${y + DOWN / 2} ${x + 56} ${y + DOWN / 2}H${bend}` : ""
  const last = bend > x ? y + DOWN / 2 : y
  const d = `M${x} ${y}${detour}C${bend + 32} ${last} ${toX - 32} ${endY} ${toX - 2} ${endY}m-6 -4l6 4l-6 4`
  return svg("path", { class: "tt-edge", d })
}

export class Drawing {
  readonly element = svg("svg", { role: "group", "aria-label": "The dataflow" })
  private structure = ""
  private captions: ReadonlyArray<SVGElement> = []

  show({ vertices }: Graph): void {
    // The counts change all the time, and a link must not be replaced while it is being clicked.
    const structure = JSON.stringify(vertices.map(({ inputs, kind, name, view }) => [name, kind, inputs, view]))
    if (structure !== this.structure) this.build(vertices)
    this.structure = structure
    vertices.forEach(({ durable, kind, rows }, i) =>
      setText(this.captions[i]!, `${durable ? "durable" : kind} · ${counted(rows, "row")}`)
    )
  }

  private build(vertices: ReadonlyArray<Vertex>): void {
    const spots = spotsOf(vertices)
    this.captions = vertices.map(() => svg("text", { class: "tt-caption", x: 14, y: 39 }))
    const boxes = vertices.map(({ kind, name, view }, i) =>
      svg(
        view === null ? "g" : "a",
        {
          class: "tt-vertex",
          "data-kind": kind,
          href: view === null ? null : linkTo(view),
          transform: `translate(${spots[i]})`
        },
        svg("title", {}, name),
        svg("rect", { width: WIDTH, height: HEIGHT, rx: 8 }),
        svg("text", { x: 14, y: 22 }, name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name),
        this.captions[i]!
      )
    )
    const edges = vertices.flatMap(({ inputs }, i) => inputs.map((input) => edge(spots[input]!, spots[i]!)))
    this.element.replaceChildren(...edges, ...boxes)
    setAttributes(this.element, {
      width: Math.max(0, ...spots.map(([x]) => x + WIDTH + 1)),
      height: Math.max(0, ...spots.map(([, y]) => y + DOWN - 8))
    })
  }
}
