import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

export default defineConfig({
  resolve: { alias: { tidetable: fileURLToPath(new URL("packages/index.ts", import.meta.url)) } },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "scripts/bundle.js",
    // By default one core is left idle, which on two is half.
    maxWorkers: "100%",
    testTimeout: 60_000,
    poolOptions: { forks: { execArgv: ["--expose-gc"] } }
  }
})
