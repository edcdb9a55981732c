import { ESLint } from "eslint"
import * as fs from "node:fs"
import { expect, it } from "vitest"

const linter = new ESLint()

it.each([
  ["core", "../stream/index.js", false],
  ["core", "effect/Stream", false],
  ["schedule", "../core/index.js", false],
  ["stream", "node:fs", false],
  ["stream", "../core/structure/page.js", false],
  ["io", "effect", false],
  ["io", "../view/index.js", false],
  ["io", "../connect/postgres.js", false],
  ["connect", "../io/kernel.js", true],
  ["view", "../io/index.js", true],
  ["stream", "../core/kernel.js", true],
  ["io", "../stream/index.js", true],
  ["stream/commit", "../listeners/waves.js", false],
  ["stream/subscribers", "../engine/table.js", false],
  ["stream/lifetime", "../model.js", false],
  ["stream/commit", "node:fs", false],
  ["stream/listeners", "../commit/table.js", true],
  ["stream/support", "../errors.js", true]
])("%s importing %s is allowed: %s", async (folder, path, allowed) => {
  const [{ messages }] = await linter.lintText(`export type * from "${path}"\n`, {
    filePath: `packages/${folder}/sample.ts`
  })
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(allowed ? [] : ["no-restricted-imports"])
})

it("every folder of stream is a room that the linter knows", async () => {
  const folders = fs.readdirSync("packages/stream", { withFileTypes: true }).filter((entry) => entry.isDirectory())
  for (const { name } of folders.filter(({ name }) => name !== "table")) {
    const [{ messages }] = await linter.lintText(`export * from "../table/make.js"\n`, {
      filePath: `packages/stream/${name}/sample.ts`
    })
    expect(messages, name).toHaveLength(1)
  }
})
