// A program as one file of plain JavaScript starts several times faster. Those that many tests start are bundled once, before them.
import { build } from "esbuild"
import { resolve } from "node:path"

const entries = { cli: "packages/cli/main.ts", victim: "test/store/victim.ts", visitor: "test/store/visitor.ts" }

export const programOf = (name) => resolve(`.scratch/programs/${name}.mjs`)

/** The options of esbuild for a bundle that Node runs. */
export const FOR_NODE = {
  bundle: true,
  format: "esm",
  platform: "node",
  external: ["better-sqlite3"],
  banner: {
    js: 'import { createRequire as requireOf } from "node:module"; const require = requireOf(import.meta.url);'
  },
  logLevel: "error"
}

export const bundleProgram = (entry, outfile) => build({ ...FOR_NODE, entryPoints: [entry], outfile, minify: true })

export const setup = async () => {
  for (const [name, entry] of Object.entries(entries)) await bundleProgram(entry, programOf(name))
}
