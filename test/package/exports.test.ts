import * as fs from "node:fs"
import { dirname, join } from "node:path"
import ts from "typescript"
import { expect, it } from "vitest"

/** Remote tables, clusters, and what needs a driver, have entry points of their own. */
const entries = ["index", "remote/index", "cluster/index", "connect/postgres", "connect/nats", "connect/kafka"].map(
  (name) => `packages/${name}.ts`
)
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] })
const checker = program.getTypeChecker()
const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)

const exportsOf = (module, prefix = "") =>
  checker.getExportsOfModule(module).flatMap((alias) => {
    const symbol = resolved(alias)
    if (symbol.flags & ts.SymbolFlags.ValueModule) return exportsOf(symbol, `${alias.name}.`)
    const name = `${prefix}${alias.name}${symbol.flags & ts.SymbolFlags.Value ? "" : " (type)"}`
    return { name, hasContract: symbol.getDocumentationComment(checker).length > 0 }
  })

const all = entries.flatMap((entry) => exportsOf(checker.getSymbolAtLocation(program.getSourceFile(entry))))

it("the exports are those of exports.txt, from which no line may ever go", () => {
  expect([...new Set(all.map(({ name }) => name))].sort()).toEqual(
    fs.readFileSync("test/package/exports.txt", "utf8").trimEnd().split("\n")
  )
})

it("each has a contract, unless it is a list of options", () => {
  expect(all.filter(({ hasContract, name }) => !hasContract && !name.endsWith("Options (type)"))).toEqual([])
})

/** Follows the imports that match a pattern, fails on a circle, and counts the files that it has seen. */
const countWithoutCircles = (entries, pattern) => {
  const imports = (file) =>
    [...fs.readFileSync(file, "utf8").matchAll(pattern)].map(([, path]) => join(dirname(file), `${path}ts`))
  const done = new Set()
  const visit = (file, route) => {
    expect(route).not.toContain(file)
    if (!done.has(file)) for (const next of imports(file)) visit(next, [...route, file])
    done.add(file)
  }
  for (const entry of entries) visit(`packages/${entry}.ts`, [])
  return done.size
}

it("no module loads itself, by any route", () => {
  const loads = /^(?:import|export) (?!type )[^"=]*from "(\..*)js"$/gm
  expect(countWithoutCircles(["cli/main", "view/server/index", "view/browser/main"], loads)).toBeGreaterThan(150)
})

it("no module of stream imports itself, not even for a type", () => {
  const imports = /from "(\.(?!.*\/(?:core|schedule)\/).*)js"$/gm
  expect(countWithoutCircles(["stream/index", "stream/kernel"], imports)).toBeGreaterThan(50)
})
