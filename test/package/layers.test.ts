import { ESLint } from "eslint"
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
  ["view", "../io/index.js", true],
  ["stream", "../core/kernel.js", true],
  ["io", "../stream/index.js", true]
])("%s importing %s is allowed: %s", async (folder, path, allowed) => {
  const [{ messages }] = await linter.lintText(`export * from "${path}"\n`, {
    filePath: `packages/${folder}/sample.ts`
  })
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(allowed ? [] : ["no-restricted-imports"])
})
