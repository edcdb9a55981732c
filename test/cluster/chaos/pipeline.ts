/** The pipeline that the faults are done to, what is fed to it, and what must come out. */
import { Schema } from "effect"
import { Aggregate, Query } from "tidetable"
import { Cluster } from "tidetable/cluster"
import { Hit } from "../../support/clicks.js"
import { exactSum } from "../../support/exact.js"

export const Account = Schema.Struct({ id: Schema.Number, plan: Schema.String })
const Probe = Schema.Struct({ id: Schema.Number })
const Note = Schema.Struct({ user: Schema.String, id: Schema.Number })

export const PARTITIONS = 5
export const HITS_A_STEP = 20
export const LATENESS = 10
const WINDOW = 200

const figures = { hits: Aggregate.count(), seconds: Aggregate.sum("seconds") }

export const Chaos = Cluster.define({
  name: "chaos",
  partitions: PARTITIONS,
  inputs: {
    hits: Cluster.events({ schema: Hit, time: "at", by: "user" }),
    accounts: Cluster.table({ schema: Account, key: "id", by: "id" }),
    // Every member has all the probes, so a write of one returns only when all are there.
    probes: Cluster.table({ schema: Probe, key: "id" }),
    notes: Cluster.table({ schema: Note, key: ["user", "id"], by: "user" })
  },
  outputs: ({ accounts, hits, notes }) => ({
    total: Query.from(hits).pipe(Query.aggregate(figures)),
    perUser: Query.from(hits).pipe(Query.groupBy("user", figures)),
    perPath: Query.from(hits).pipe(Query.groupBy("path", figures)),
    closed: Query.from(hits).pipe(
      Query.window("at", { size: WINDOW }),
      Query.groupBy("windowStart", figures),
      Query.final
    ),
    // These windows close in the partitions.
    closedPerUser: Query.from(hits).pipe(
      Query.window("at", { size: 5 * WINDOW }),
      Query.groupBy(["windowStart", "user"], figures),
      Query.final
    ),
    accounts: Query.from(accounts),
    perPlan: Query.from(accounts).pipe(Query.groupBy("plan", { accounts: Aggregate.count() })),
    notes: Query.from(notes)
  })
})

const upTo = (length) => Array.from({ length }, (_, i) => i)

export const USERS = upTo(23).map((i) => `user ${i}`)

/** They are a little out of order, and a sum of their seconds in floating point would depend on the order. */
export const hitsOf = (step) =>
  upTo(HITS_A_STEP).map((i) => {
    const n = step * HITS_A_STEP + i
    const seconds = Math.sin(n) * 10 ** (n % 9)
    return { at: n + ((n * 7) % LATENESS), user: USERS[n % USERS.length], path: `/${n % 7}`, seconds }
  })

/** No later step hides the loss of one. */
export const accountChangesOf = (step) => ({
  upsert: [{ id: step, plan: "free" }, ...(step % 3 === 2 ? [{ id: step - 2, plan: "paid" }] : [])],
  remove: step % 3 === 2 ? [step - 1] : []
})

const groupsOf = (rows, keyOf) => {
  const groups = new Map()
  for (const row of rows) {
    const key = JSON.stringify(keyOf(row))
    if (!groups.has(key)) groups.set(key, [])
    groups.get(key).push(row)
  }
  return Array.from(groups, ([key, own]) => [JSON.parse(key), own])
}

/** The rows of each output after so many steps, worked out without the library. */
export const expectedAfter = (steps) => {
  const hits = upTo(steps).flatMap(hitsOf)
  const figuresBy = (keyOf) =>
    groupsOf(hits, keyOf).map(([key, own]) => ({
      ...key,
      hits: own.length,
      seconds: exactSum(own.map(({ seconds }) => seconds))
    }))
  const accounts = new Map()
  for (const { remove, upsert } of upTo(steps).map(accountChangesOf)) {
    for (const id of remove) accounts.delete(id)
    for (const row of upsert) accounts.set(row.id, row)
  }
  return {
    total: figuresBy(() => ({})),
    perUser: figuresBy(({ user }) => ({ user })),
    perPath: figuresBy(({ path }) => ({ path })),
    closed: figuresBy(({ at }) => ({ windowStart: at - (at % WINDOW) })),
    closedPerUser: figuresBy(({ at, user }) => ({ windowStart: at - (at % (5 * WINDOW)), user })),
    accounts: [...accounts.values()],
    perPlan: groupsOf(accounts.values(), ({ plan }) => plan).map(([plan, own]) => ({ plan, accounts: own.length }))
  }
}
