import { BigDecimal, Option, Schema } from "effect"
import { Aggregate, Query, Snapshot, Table } from "tidetable"
import { Cluster, ClusterError } from "tidetable/cluster"
import { describe, expect, it } from "vitest"
import { HASH, partitionOf } from "../../packages/cluster/plan/hash.js"
import { Account, clicks, Hit, Page } from "../support/clicks.js"
import { flow, range, thrown } from "../support/harness.js"

const reasonOf = (define) => {
  const error = thrown(define)
  expect(error).toBeInstanceOf(ClusterError)
  expect(error.kind).toBe("Definition")
  return error.reason
}

/** A definition with the one output "out". */
const defined = (query, by = {}) => {
  const of = { hits: "user", accounts: "user", pages: "path", ...by }
  const inputs = {
    hits: Cluster.events({ schema: Hit, time: "at", by: of.hits }),
    accounts: Cluster.table({ schema: Account, key: ["user", "plan"], by: of.accounts }),
    pages: Cluster.table({ schema: Page, key: "path", by: of.pages })
  }
  const outputs = (tables) => {
    const queries = Object.entries(tables).map(([name, table]) => [name, Query.from(table)])
    return { out: query(Object.fromEntries(queries), tables) }
  }
  return clicks({ inputs, outputs })
}

const sessions = (per) => Query.sessions("at", { gap: 10, per }, { hits: Aggregate.count() })
const copied = Query.select((row) => ({ ...row }))
const summing = { empty: 0, add: (sum, value) => sum + value, result: (sum) => sum }
const total = (by, reducer) => Query.groupBy(by, { total: Aggregate.custom("seconds", { ...summing, ...reducer }) })
const [merge, remove] = [(a, b) => a + b, (a, b) => a - b]
const perPlan = Query.groupBy("plan", { users: Aggregate.count() })
const ALONE = "Over a small input it can also run in the gatherer alone: leave out `by`"
const SMALL = "Or leave `by` out of a small right input, so that every partition has it"
const UNCHANGED =
  'Pass "user" on unchanged. `select` and `flatMap` may change any column, so put them later, or use `withColumns`, `pick` and `rename`'

describe("a query that cannot work in partitions is refused, with advice that works:", () => {
  /** Each of `mended` follows a piece of the advice, with another query or with other columns for `by`. */
  const refuses = (name, query, reason, ...mended) =>
    it(name, () => {
      expect(reasonOf(() => defined(query))).toBe(`Output "out": ${reason}`)
      for (const mend of mended) expect(typeof mend === "function" ? defined(mend) : defined(query, mend)).toBeDefined()
    })

  refuses(
    "sessions of another key",
    ({ hits }) => hits.pipe(sessions("path")),
    '`sessions` needs the rows of each "path" in one partition, but they are partitioned by "user". ' +
      `Add "user" to its \`per\`, or partition by "path". ${ALONE}`,
    ({ hits }) => hits.pipe(sessions(["path", "user"])),
    { hits: "path" },
    { hits: undefined }
  )

  refuses(
    "over with no key",
    ({ hits }) => Query.over(hits, { orderBy: "at" }, { n: Aggregate.count() }),
    `\`over\` needs all its rows in one partition, but they are partitioned by "user". Add "user" to its \`per\`. ${ALONE}`,
    ({ hits }) => Query.over(hits, { orderBy: "at", per: "user" }, { n: Aggregate.count() }),
    { hits: undefined }
  )

  refuses(
    "dedupe by another column",
    ({ hits }) => Query.dedupe(hits, "path", { within: 10 }),
    '`dedupe` needs the rows of each "path" in one partition, but they are partitioned by "user". ' +
      `Add "user" to its columns, or partition by "path". ${ALONE}`,
    ({ hits }) => Query.dedupe(hits, ["path", "user"], { within: 10 }),
    { hits: "path" }
  )

  refuses(
    "a key that a select has hidden",
    ({ hits }) => hits.pipe(copied, sessions("user")),
    '`sessions` needs the rows of each "user" in one partition, but they are partitioned by "user" only up to the step `select`. ' +
      `${UNCHANGED}. ${ALONE}`,
    ({ hits }) => hits.pipe(sessions("user"), copied),
    ({ hits }) =>
      hits.pipe(Query.withColumns({ n: () => 1 }), Query.pick("at", "user"), Query.rename({ user: "u" }), sessions("u"))
  )

  const lag = Query.over({ orderBy: "plan", per: "user" }, { before: Aggregate.lag("plan") })
  const asAccounts = Query.rename({ team: "plan", path: "user" })
  refuses(
    "a union of sides that are partitioned differently",
    ({ accounts, pages }) => accounts.pipe(Query.union(Query.rename(pages, { path: "plan", team: "user" })), lag),
    '`over` needs the rows of each "user" in one partition, but they are partitioned by "user" only up to the step `union`. ' +
      `Partition both sides of the union by "user". ${ALONE}`,
    ({ accounts, pages }) => accounts.pipe(Query.union(asAccounts(pages)), lag)
  )

  refuses(
    "a key that a full join may have left empty",
    ({ accounts, pages }) => accounts.pipe(Query.join(pages, { on: { user: "path" }, how: "full" }), lag),
    '`over` needs the rows of each "user" in one partition, but they are partitioned by "user" only up to the step ' +
      `\`full join on "user" = "path"\`. Give "user" the same name on both sides of that join, and leave out its \`prefix\`. ${ALONE}`,
    ({ accounts, pages }) =>
      accounts.pipe(Query.join(Query.rename(pages, { path: "user" }), { on: { user: "user" }, how: "full" }), lag)
  )

  refuses(
    "a lookup in a table that is partitioned by another column",
    ({ hits }, { pages }) => Query.enrich(hits, pages, { on: { path: "path" } }),
    '`enrich` needs matching rows in one partition, but its left side is partitioned by "user", and its right side is ' +
      `partitioned by "path". Give each input a \`by\` of the columns that are joined, in the same order. ${SMALL}`,
    { hits: "path" },
    { pages: undefined }
  )

  refuses(
    "a full join of such sides",
    ({ accounts, pages }) => Query.join(accounts, pages, { on: { plan: "path" }, how: "full" }),
    '`join` needs matching rows in one partition, but its left side is partitioned by "user", and its right side is ' +
      'partitioned by "path". Give each input a `by` of the columns that are joined, in the same order',
    { accounts: "plan" }
  )

  refuses(
    "a join after a select",
    ({ accounts, pages }) => Query.join(copied(accounts), pages, { on: { user: "path" } }),
    '`join` needs matching rows in one partition, but its left side is partitioned by "user" only up to the step `select`, ' +
      `and its right side is partitioned by "path". ${UNCHANGED}. ${SMALL}`,
    ({ accounts, pages }) => copied(Query.join(accounts, pages, { on: { user: "path" } })),
    { pages: undefined }
  )

  const asOf = (hits, on) => Query.joinAsOf(hits, hits, { on, time: { at: "at" }, prefix: "last_" })
  refuses(
    "a join by time alone",
    ({ hits }) => asOf(hits, {}),
    '`joinAsOf` needs matching rows in one partition, but its left side is partitioned by "user", and its right side is ' +
      `partitioned by "user". Join on the columns of \`by\` too. ${SMALL}`,
    ({ hits }) => asOf(hits, { user: "user" }),
    { hits: undefined }
  )

  refuses(
    "a join of merged rows to partitioned ones",
    ({ accounts, pages }) => Query.join(perPlan(accounts), pages, { on: { plan: "path" } }),
    "`join` needs matching rows in one partition, but its left side is merged from all partitions, and its right side is " +
      'partitioned by "path". Leave `by` out of a small right input; or make the two sides outputs of their own, and join their mirrors',
    { pages: undefined }
  )

  refuses(
    "a join of partitioned rows to merged ones",
    ({ accounts }) => Query.join(accounts, perPlan(accounts), { on: { plan: "plan" } }),
    '`join` needs matching rows in one partition, but its left side is partitioned by "user", and its right side is ' +
      "merged from all partitions. Make the two sides outputs of their own, and join their mirrors",
    ({ accounts }) => accounts,
    ({ accounts }) => perPlan(accounts)
  )

  for (const [lacking, reducer] of Object.entries({ merge: { remove }, commutative: { merge } })) {
    refuses(
      `a custom aggregate without ${lacking}`,
      ({ hits }) => hits.pipe(total("path", reducer)),
      'The aggregate "total" cannot be merged from partitions, and the rows are partitioned by "user". If the order of rows ' +
        'does not matter to it, give it `merge`, with `remove` or `commutative: true`. Otherwise group by "user" too',
      ({ hits }) => hits.pipe(total("path", { merge, remove })),
      ({ hits }) => hits.pipe(total("path", { merge, commutative: true })),
      ({ hits }) => hits.pipe(total(["path", "user"], reducer))
    )
  }

  it("a custom aggregate whose state cannot be stored", () => {
    const paths = { paths: Aggregate.custom("path", { ...summing, merge, empty: new Set() }) }
    const steps = [
      Query.groupBy("user", paths),
      Query.sessions("at", { gap: 10, per: "user" }, paths),
      Query.over({ orderBy: "at", per: "user", rows: 2 }, paths)
    ]
    for (const step of steps)
      expect(reasonOf(() => defined(({ hits }) => step(hits)))).toMatch(
        /the state of the aggregate "paths", but .* cannot be stored. Keep it as text, or as a plain object or array$/
      )
  })

  it("whatever one process would refuse", () => {
    const sorted = ({ hits }) => Query.orderBy(hits, "seconds")
    expect(reasonOf(() => defined(sorted))).toContain("To allow it, set `unbounded: true`")
    expect(defined((queries) => ({ query: sorted(queries), unbounded: true }))).toBeDefined()
    expect(reasonOf(() => defined(({ hits }) => Query.pick(hits, "url")))).toMatch(/^Output "out": .*no such column/)
  })
})

describe("a definition's options", () => {
  const withInput = (input) => ({ inputs: { input }, outputs: ({ input }) => ({ out: Query.from(input) }) })
  const events = (options) => withInput(Cluster.events({ schema: Hit, ...options }))
  const table = (options) => withInput(Cluster.table({ schema: Account, ...options }))
  const withOutput = (out) => ({ outputs: (inputs) => ({ out: out(inputs) }) })

  it.each([
    ["`name` has from 1 to 100 characters", { name: "" }],
    ["`name` has from 1 to 100 characters", { name: "x".repeat(101) }],
    ["`partitions` is a whole number from 1 to 1024, not 0", { partitions: 0 }],
    ["from 1 to 1024, not 1025", { partitions: 1025 }],
    ['from 1 to 1024, not "8"', { partitions: "8" }],
    ["`version` is a whole number of 1 or more, not 1.5", { version: 1.5 }],
    ["`inputs` names at least one", { inputs: {} }],
    ["`inputs` names at least one", { inputs: undefined }],
    ["`outputs` is a function", { outputs: {} }],
    ["`outputs` must return named queries", { outputs: () => undefined }],
    ["`outputs` must return named queries", { outputs: ({ hits }) => Query.from(hits) }],
    ['Input "input": Make it with Cluster.events or Cluster.table', withInput({ schema: Hit })],
    ['Input "input": It needs a `schema`', withInput(Cluster.events())],
    ['`by` names "id", but the columns are "at", "user", "path", "seconds"', events({ by: "id" })],
    ['`time` needs a column of dates or milliseconds, which "path" is not', events({ time: "path" })],
    ["Events have no `key`", events({ key: "user" })],
    ['numbers events in a column "(sequence)"', events({ schema: Schema.Struct({ "(sequence)": Schema.Int }) })],
    ...[[], ["a", "a"], [""], "east", range(1001, String)].map((feeders) => [
      "`feeders` lists from 1 to 1000 different names",
      events({ feeders })
    ]),
    ["It needs a `key`", table({})],
    ['"id"', table({ key: "id" })],
    ['so that a key tells the partition. Write key: ["plan","user"]', table({ key: "user", by: "plan" })],
    ["`time` and `feeders` are for events", table({ key: "user", feeders: ["a"] })],
    ['Output "out": It must be a query', withOutput(({ hits }) => hits)],
    ["none of these can. Leave it out", withOutput(({ pages }) => ({ query: Query.from(pages), keep: { rows: 1 } }))],
    ["keep", withOutput(({ hits }) => ({ query: Query.from(hits), keep: { rows: -1 } }))]
  ])("are refused with: %s", (reason, options) => expect(reasonOf(() => clicks(options))).toContain(reason))

  it("say so if the function of outputs throws, and keep what it threw", () => {
    const error = thrown(() => defined(({ hits }) => Query.aggregate(hits, { p: Aggregate.quantile("seconds", 95) })))
    expect(error.message).toMatch(/^Cluster "clicks": Its `outputs` function threw: .*from 0 to 1, not 95/)
    expect(error.cause._tag).toBe("QueryError")
  })

  flow("let a query read snapshots, but no local table and no other definition's input", function* () {
    let foreign
    defined((queries) => (foreign = queries.hits))
    for (const query of [Query.from(yield* Table.make({ schema: Page })), foreign])
      expect(reasonOf(() => defined(() => query))).toContain("It reads a table that is not in the cluster")
    expect(defined(() => Query.from(Snapshot.fromRows([{ n: 1 }])))).toBeDefined()
  })
})

describe("explain", () => {
  it("says what runs in each partition, and what in the gatherer", () => {
    expect(Cluster.explain(clicks())).toMatchInlineSnapshot(`
      "Output "all", partitioned by "user"
        In each partition:
          events "hits", partitioned by "user"

      Output "perUser", partitioned by "user"
        In each partition:
          groupBy "user": hits = count() (keeps a fixed size for each group, for ever)
          └─ events "hits", partitioned by "user"

      Output "perPath"
        In each partition:
          partial groupBy "path": seconds = sum("seconds"), users = countDistinct("user") (keeps a fixed size for each group, for ever, and the values of countDistinct)
          └─ events "hits", partitioned by "user"
        In the gatherer:
          merged groupBy "path": seconds = sum("seconds"), users = countDistinct("user")
          └─ from all partitions

      Output "perTeam"
        In each partition:
          partial groupBy "team": hits = count() (keeps a fixed size for each group, for ever)
          └─ inner enrich on "path" = "path" (keeps nothing)
             ├─ events "hits", partitioned by "user"
             └─ table "pages", in full
        In the gatherer:
          merged groupBy "team": hits = count()
          └─ from all partitions

      Output "perPlan"
        In each partition:
          partial groupBy "plan": users = count()
          └─ table "accounts", partitioned by "user"
        In the gatherer:
          merged groupBy "plan": users = count()
          └─ from all partitions

      Output "closed"
        In each partition:
          final (keeps nothing)
          └─ partial groupBy "windowStart": hits = count() (keeps a fixed size for each group of each open window)
             └─ window "at" of 100 (keeps nothing)
                └─ events "hits", partitioned by "user"
        In the gatherer:
          final (keeps nothing)
          └─ merged groupBy "windowStart": hits = count() (keeps a fixed size for each group of each open window)
             └─ from all partitions"
    `)
  })

  it("numbers what the partitions send, and shows where rows that all have are shared out", () => {
    const definition = defined(
      ({ accounts, pages }) => {
        const unused = Query.join(pages, accounts, { on: { team: "user" }, how: "anti" })
        return Query.union(Query.limit(unused, 5), perPlan(accounts))
      },
      { pages: undefined }
    )
    expect(Cluster.explain(definition)).toMatchInlineSnapshot(`
      "Output "out"
        In each partition (1):
          limit 5
          └─ anti join on "team" = "user"
             ├─ this partition's share, by "team"
             │  └─ table "pages", in full
             └─ table "accounts", partitioned by "user"
        In each partition (2):
          partial groupBy "plan": users = count()
          └─ table "accounts", partitioned by "user"
        In the gatherer:
          union
          ├─ limit 5
          │  └─ from all partitions (1)
          └─ merged groupBy "plan": users = count()
             └─ from all partitions (2)"
    `)
  })
})

describe("the hash that chooses a partition", () => {
  const of = (...values) => partitionOf(values, 1024)

  it("never changes, since stored rows lie where it has put them", () => {
    const values = ["", "ann", "żółć 🐟", 0, 1, -1.5, NaN, 2n ** 70n, BigDecimal.make(1n, 22), true, null]
    const others = [new Date(0), new Uint8Array([1, 2]), [1, "a"], { a: 1 }]
    expect(HASH).toBe("fnv-1a, mixed")
    expect([...values, ...others].map((value) => of(value)).join()).toBe(
      "888,234,342,635,72,926,908,556,912,936,25,48,41,966,871"
    )
    expect([of("a", "b"), of("b", "a"), of("ab", ""), partitionOf(["ann"], 7)].join()).toBe("184,749,384,6")
  })

  it("is the same for values that are equal", () => {
    const alike = [
      [1, 1n, BigDecimal.make(100n, 2), Option.some(1)],
      [0, -0],
      [null, undefined, Option.none()],
      [
        { a: 1, b: 2 },
        { b: 2n, a: 1 }
      ]
    ]
    for (const values of alike) expect(values.map((value) => of(value))).toEqual(values.map(() => of(values[0])))
  })

  it("spreads keys evenly, also those in a run", () => {
    for (const keyOf of [(i) => i, (i) => i * 60_000, (i) => `user ${i}`]) {
      const counts = range(8, () => 0)
      for (const i of range(8000)) counts[partitionOf([keyOf(i)], 8)]++
      for (const count of counts) expect(Math.abs(count - 1000)).toBeLessThan(120)
    }
  })
})
