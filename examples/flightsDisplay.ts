// The two ways in which flights.ts shows its progress: in the terminal, and in a browser.
import { Console, Effect, Stream } from "effect"
import { Html, Snapshot, Table, View } from "tidetable"

type ByState = Table.ReadonlyTable<{
  readonly state: string
  readonly flights: number
  readonly totalDelay: number
  readonly meanDelay: number
}>

export const log = (byState: ByState) =>
  Table.listen(
    byState,
    Stream.tap(({ after }) => {
      const states = [...Snapshot.rows(after)].sort((a, b) => b.totalDelay - a.totalDelay)
      const seen = states.reduce((sum, state) => sum + state.flights, 0)
      const leaders = states.slice(0, 3).map(({ state, totalDelay }) => `${state} ${totalDelay}`)
      return Console.log(`${String(seen).padStart(5)} flights, most minutes of delay: ${leaders.join(", ")}`)
    }),
    { skipHistory: true }
  )

export const serve = (byState: ByState, others: ReadonlyArray<Table.ReadonlyTable<unknown>>) =>
  Effect.gen(function* () {
    const view = yield* View.make(byState, {
      name: "Flight delays by state",
      height: 26,
      width: 200,
      transformTable: Snapshot.sort("flights", "desc"),
      chart: { type: "bar", x: "state", y: ["meanDelay"], rows: 30 },
      css: ".late { color: var(--tt-bad) }"
    })
    yield* View.set(view, { column: "totalDelay" }, { transform: (minutes) => `${minutes.toLocaleString("en")} min` })
    yield* View.set(
      view,
      { column: "meanDelay" },
      {
        transform: (mean) =>
          mean === null ? null : Html.element("span", { class: mean > 10 ? "late" : null }, `${mean.toFixed(1)} min`)
      }
    )
    const url = new URL((yield* View.serve([view, ...others])).url)
    url.searchParams.set("view", view.name)
    yield* Console.log(`Open ${url}`)
  })
