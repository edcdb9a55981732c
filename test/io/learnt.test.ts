import { Effect, Schema } from "effect"
import * as fs from "node:fs"
import { Csv, Table } from "tidetable"
import { describe, expect } from "vitest"
import { quiet } from "../support/csv.js"
import { fileWith, liveFlow, rowsOf } from "../support/harness.js"
import { life, newFile } from "../support/stores.js"

describe("after a restart, a column still knows", () => {
  const schema = Schema.Struct({ a: Schema.Number, b: Schema.Number })
  const resumedWith = (start, more) =>
    Effect.suspend(() => {
      const [place, path] = [newFile(), fileWith(start)]
      const ingested = life(place, function* () {
        const table = yield* Table.make({ name: "figures", schema, durable: true })
        yield* Csv.ingest(table, path, quiet)
        return (yield* rowsOf(table)).map(({ b }) => b)
      })
      return Effect.zipRight(
        Effect.tap(ingested, () => fs.appendFileSync(path, more)),
        ingested
      )
    })

  liveFlow("its currency", function* () {
    expect(yield* resumedWith("a,b\n1,$5\n", "2,USD 6\n")).toEqual([5, 6])
    expect((yield* Effect.flip(resumedWith("a,b\n1,$5\n", "2,€6\n"))).message).toMatch(/earlier values are in \$/)
  })

  liveFlow("that it has counts", function* () {
    expect(yield* resumedWith("a,b\n1,912\n", '2,"1,338"\n')).toEqual([912, 1338])
  })

  liveFlow("how much the other columns have proved", function* () {
    expect(yield* resumedWith('a,b\n"1.000,5",7\n', "2,1.250\n")).toEqual([7, 1250])
    expect(yield* resumedWith('a,b\n"1,5",7\n', "2,1.250\n")).toEqual([7, 1.25])
  })
})
