import { existsSync } from "node:fs"
import { fileURLToPath } from "node:url"

/** Outside test files, which have licences of their own and so are no part of the repository. */
export const sharedCsv = fileURLToPath(new URL("../../../shared/csv", import.meta.url))

export const skipShared = !existsSync(sharedCsv) && !process.env.CI

if (skipShared) console.warn("Skipping the tests that need ../shared/csv, which is missing")
