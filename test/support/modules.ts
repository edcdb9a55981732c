/**
 * Each test file has a process of its own, in which loading a thousand modules one by one takes seconds. So the product and
 * its libraries are bundled once, before the tests, and a test's imports of them are answered from that bundle. There is
 * one bundle, so there is one copy of Effect. A module in it is still evaluated only when it is imported.
 */
import { build } from "esbuild"
import * as fs from "node:fs"
import { dirname, resolve } from "node:path"
import { FOR_NODE } from "./programs.js"

const BUNDLE = resolve(".scratch/modules.js")

const PREFIX = "\0bundled:"
const { dependencies, peerDependencies } = JSON.parse(fs.readFileSync("package.json", "utf8"))
const libraries = Object.keys({ ...dependencies, ...peerDependencies })

export const filesIn = (folder) =>
  fs.readdirSync(folder, { recursive: true }).flatMap((name) => (name.endsWith(".ts") ? [`${folder}/${name}`] : []))

/** The name that an import has in the bundle, if it belongs there. */
const nameOf = (specifier, importer) => {
  if (specifier.startsWith(".")) {
    const path = resolve(dirname(importer), specifier)
    return path.startsWith(resolve("packages")) ? path : undefined
  }
  const isIn = (name) => specifier === name || specifier.startsWith(`${name}/`)
  return ["tidetable", "@effect", ...libraries].some(isIn) ? specifier : undefined
}

const namesThatTestsImport = async () => {
  const names = new Set()
  const note = ({ importer, kind, path }) => {
    if (kind === "entry-point") return undefined
    names.add(nameOf(path, importer))
    return { external: true }
  }
  await build({
    entryPoints: filesIn("test").filter((file) => !file.startsWith("test/types/")),
    outdir: ".scratch",
    write: false,
    bundle: true,
    format: "esm",
    logLevel: "error",
    plugins: [{ name: "imports", setup: ({ onResolve }) => onResolve({ filter: /./ }, note) }]
  })
  return [...names].filter(Boolean).sort()
}

export const setup = async () => {
  const names = (await namesThatTestsImport()).map((name) => JSON.stringify(name))
  const contents = `export const modules = { ${names.map((name) => `${name}: () => import(${name})`).join(", ")} }`
  await build({
    ...FOR_NODE,
    stdin: { contents, resolveDir: "." },
    outfile: BUNDLE,
    external: [...FOR_NODE.external, "vitest"]
  })
}

/** The Vite plugin that answers imports from the bundle. */
export const fromBundle = {
  name: "from-bundle",
  enforce: "pre",
  resolveId: (specifier, importer) => {
    const name = importer === undefined ? undefined : nameOf(specifier, importer)
    return name && PREFIX + encodeURIComponent(name)
  },
  load: (id) => {
    if (!id.startsWith(PREFIX)) return undefined
    const name = decodeURIComponent(id.slice(PREFIX.length))
    // The names of the exports are known only once it has run, so they go straight into Vite's object of exports.
    return `import { modules } from ${JSON.stringify(BUNDLE)}
      Object.assign(__vite_ssr_exports__, await modules[${JSON.stringify(name)}]())`
  }
}
