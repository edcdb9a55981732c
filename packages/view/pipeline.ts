/** The parts of the pipeline's page. None has a cell of any table but a cluster's status. */

/** A table, as the page refers to it. */
export interface Named {
  /** Tells tables of the same name apart, in different dataflows. */
  readonly id: string
  readonly name: string
  /** The id of a view that shows it. */
  readonly view: string | null
}

export interface Note {
  readonly text: string
  /** Whether it tells of something that will not pass by itself. */
  readonly isWarning: boolean
}

export interface Connection {
  readonly role: "source" | "sink"
  readonly name: string
  readonly kind: string
  readonly table: Named
  /** How many more tables it feeds. */
  readonly otherTables: number
  readonly state: "running" | "retrying" | "stopped"
  readonly rows: number
  readonly rejects: number
  readonly retries: number
  readonly behind: number | null
  readonly unit: string
  /** Whether it is a sink whose buffer is full. */
  readonly holdsWriters: boolean
  readonly failure: { readonly text: string; readonly at: string } | null
}

export interface Connections {
  readonly part: "connections"
  readonly connections: ReadonlyArray<Connection>
}

export interface Lane {
  readonly name: string
  readonly state: "active" | "slowest" | "retired"
  readonly watermark: string | null
  /** How long it has had no row, if that is worth telling. */
  readonly silence: string | null
}

/** How far a table's event time has got, and why it has got no further. */
export interface Progress extends Named {
  readonly part: "progress"
  readonly watermark: string | null
  /** The column that the watermark is of. */
  readonly time: string | null
  /** For a table that judges its rows' times. */
  readonly lateRows: number | null
  /** The slowest, of `laneCount`. */
  readonly lanes: ReadonlyArray<Lane>
  readonly laneCount: number
  readonly notes: ReadonlyArray<Note>
}

export interface PlanStep {
  readonly label: string
  /** How far it is indented in the plan. */
  readonly depth: number
  readonly keeps: string | null
  readonly stateSize: number
}

/** What a table holds. */
export interface Usage extends Named {
  readonly part: "usage"
  readonly kind: string
  readonly rows: number
  readonly stateSize: number
  /** From the result down, of `stepCount`. */
  readonly steps: ReadonlyArray<PlanStep>
  readonly stepCount: number
}

export interface LargestSteps {
  readonly part: "largestSteps"
  readonly steps: ReadonlyArray<PlanStep & { readonly table: Named }>
}

export interface Partition {
  readonly partition: string
  /** It is `null` while the partition is away. */
  readonly runner: string | null
  readonly rows: number
  readonly stateSize: number
  readonly lag: number
  readonly watermark: string | null
}

export interface Partitions {
  readonly part: "partitions"
  readonly id: string
  readonly cluster: string
  readonly partitions: ReadonlyArray<Partition>
  readonly notes: ReadonlyArray<Note>
}

/** How many of each there are, since each list is cut short. */
export interface Totals {
  readonly part: "totals"
  readonly connections: number
  readonly progress: number
  readonly tables: number
  readonly rows: number
  readonly stateSize: number
}

export type PipelinePart = Connections | Progress | Usage | LargestSteps | Partitions | Totals
