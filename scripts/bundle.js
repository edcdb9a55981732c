// Bundles the browser's code into a module of the server, so that the package needs no files beside its code.
import { build } from "esbuild"
import * as fs from "node:fs"
import { dirname } from "node:path"

const TARGET = "packages/view/server/bundle.ts"

/** The licences of the packages whose code is in the bundle. */
const noticesOf = (inputs) => {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []))
  return [...packages].map((folder) => {
    const licence = fs.readdirSync(folder).find((name) => /^licen[cs]e/i.test(name))
    return `/*! ${folder.split("node_modules/").at(-1)}\n${fs.readFileSync(`${folder}/${licence}`, "utf8")}*/\n`
  })
}

export default async function bundle() {
  const { metafile, outputFiles } = await build({
    entryPoints: ["packages/view/browser/main.ts", "packages/view/browser/styles.css"],
    outdir: dirname(TARGET),
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    legalComments: "none",
    metafile: true,
    write: false
  })
  const [script, styles] = outputFiles.map(({ text }) => text)
  const source = [
    "// Made by `npm run bundle` from ../browser.",
    `export const script: string = ${JSON.stringify(script + noticesOf(Object.keys(metafile.inputs)).join(""))}`,
    `export const styles: string = ${JSON.stringify(styles)}\n`
  ].join("\n")
  if (!fs.existsSync(TARGET) || fs.readFileSync(TARGET, "utf8") !== source) fs.writeFileSync(TARGET, source)
}

if (process.argv[1] === import.meta.filename) await bundle()
