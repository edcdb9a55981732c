import { BigDecimal } from "effect"
import { Edit, Html, Snapshot, Tags } from "tidetable"

const values = [
  true,
  "",
  "\0\ud800'; DROP TABLE x; --",
  -0,
  NaN,
  -Infinity,
  0.1,
  2n ** 70n,
  BigDecimal.make(150n, 2),
  new Date(-1),
  Html.unsafeFromString("<b>x</b>")
]

/** A sheet with every kind of value and of note. The stored samples hold it, so it must stay as it is. */
export const everything = Snapshot.empty.pipe(
  Snapshot.setMany(values.map((value, i) => ["any", i * 40 - 80, value])),
  Snapshot.setMany([
    ["2", 0, -0],
    ["__proto__", 0, "p"],
    ["day", 2 ** 50, new Date(5)]
  ]),
  Edit.moveColumn("day", 0),
  Tags.setRow(0, "head"),
  Tags.setColumn("any", "mixed"),
  Snapshot.setMetadata({ at: new Date(7) }),
  Snapshot.sort("any", "desc")
)

/** What differs between two snapshots, their order of rows included. */
export const differences = (a, b) => {
  const { cells, layout } = Snapshot.diff(a, b)
  const order = (snapshot) => [...Snapshot.rows(snapshot)].map((row) => Object.values(row).map(String)).join()
  return [...cells, ...layout, ...(order(a) === order(b) ? [] : ["order"])]
}
