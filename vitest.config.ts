import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const source = (path: string) => fileURLToPath(new URL(`packages/${path}`, import.meta.url))

export default defineConfig({
  resolve: {
    alias: [
      { find: /^tidetable$/, replacement: source("index.ts") },
      { find: /^tidetable\/(remote|cluster)$/, replacement: source("$1/index.ts") },
      { find: /^tidetable\/(postgres|nats|kafka)$/, replacement: source("connect/$1.ts") }
    ]
  },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["scripts/bundle.js", "test/support/programs.ts"],
    // By default one core is left idle, which on two is half.
    maxWorkers: "100%",
    testTimeout: 60_000,
    poolOptions: { forks: { execArgv: ["--expose-gc"] } }
  }
})
