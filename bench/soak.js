// Long runs that fail unless memory, the database and start-up time stay flat: soak.js [SCALE], where 1 is the full size.
import { soakDurableEvents, soakEvents } from "./soak/events.js"
import { soakTables } from "./soak/tables.js"

const scale = Number(process.argv[2] ?? 1)
if (!(scale >= 0.1 && scale < Infinity)) {
  console.error("The scale is a number from 0.1 up. A shorter run would end before its tables have filled.")
  process.exit(2)
}

/** A whole number of batches for each look. */
const scaled = (rows) => Math.round((rows * scale) / 20_000) * 20_000

for (const [title, soak, rows] of [
  ["changes to a retained durable table", soakTables, scaled(10_000_000)],
  ["events", soakEvents, scaled(100_000_000)],
  ["durable events", soakDurableEvents, scaled(10_000_000)]
]) {
  console.log(`\n${rows} ${title}`)
  const began = performance.now()
  const failures = await soak(rows)
  const seconds = ((performance.now() - began) / 1000).toFixed(0)
  console.log(failures.length === 0 ? `Flat and exact, in ${seconds} s.` : `FAILED: ${failures.join("; ")}`)
  if (failures.length > 0) process.exitCode = 1
}
