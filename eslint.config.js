import js from "@eslint/js"
import { defineConfig } from "eslint/config"
import tseslint from "typescript-eslint"

/** The folders that each folder may import. */
const layers = {
  core: [],
  schedule: [],
  stream: ["core", "schedule"],
  io: ["core", "schedule", "stream"],
  connect: ["core", "schedule", "stream", "io"],
  view: ["core", "schedule", "stream", "io"],
  remote: ["core", "schedule", "stream", "view"],
  cluster: ["core", "schedule", "stream", "io", "view", "remote"],
  cli: ["core", "schedule", "stream", "io", "view"]
}
const portable = ["core", "schedule", "stream"]

/** The rooms of `stream`, lowest first. A room imports only those before it, types included. */
const rooms = [
  "support",
  "commit",
  "derived",
  "listeners",
  "durability",
  "subscribers",
  "retention",
  "engine",
  "lifetime",
  "events",
  "sources",
  "sinks",
  "recompute",
  "table"
]

const uphillFrom = (room) => [
  ...rooms.slice(rooms.indexOf(room) + 1).map((other) => ({
    regex: `^\\.\\./${other}/`,
    message: `${room} lies below ${other}. Pass in what it needs, or move the code up.`
  })),
  ...(room === "table"
    ? []
    : [{ regex: "^\\.\\./(?!errors\\.js$)\\w+\\.js$", message: `${room} lies below the public modules.` }])
]

const restrictions = (folder) => [
  {
    regex: "^(effect|@effect/(platform|platform-node|cli|sql|cluster|rpc)|tidetable(/.*)?)$",
    message: "Import a module by its path."
  },
  ...Object.keys(layers)
    .filter((other) => other !== folder)
    .map((other) =>
      layers[folder].includes(other)
        ? { regex: `\\.\\./${other}/(?!(index|kernel)\\.js$)`, message: `Enter ${other} by index.js or kernel.js.` }
        : { regex: `\\.\\./${other}/`, message: `${folder} may not import ${other}.` }
    ),
  { regex: "^(\\.\\./)+index\\.js$", message: "Import the module itself, not an entry point above it." },
  ...(portable.includes(folder)
    ? [{ regex: "^(?!\\.|effect/|string-width$)", message: `${folder} runs anywhere: no Node modules.` }]
    : []),
  ...(folder === "core"
    ? [{ regex: "^effect/(Effect|Stream|Fiber|Scope)$", message: "core is pure and synchronous." }]
    : [])
]

export default defineConfig(
  { ignores: ["dist", "out", ".scratch", "test/types/samples", "packages/view/server/bundle.ts"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
      "@typescript-eslint/consistent-type-imports": "error"
    }
  },
  {
    files: ["bench/**", "scripts/**"],
    languageOptions: { globals: { console: "readonly", performance: "readonly", process: "readonly" } }
  },
  { files: ["packages/**"], rules: { "@typescript-eslint/explicit-module-boundary-types": "error" } },
  Object.keys(layers).map((folder) => ({
    files: [`packages/${folder}/**`],
    rules: { "no-restricted-imports": ["error", { patterns: restrictions(folder) }] }
  })),
  rooms.map((room) => ({
    files: [`packages/stream/${room}/**`],
    rules: { "no-restricted-imports": ["error", { patterns: [...restrictions("stream"), ...uphillFrom(room)] }] }
  }))
)
