/** The parser quotes an argument that it does not expect, so it is given none with a password. */
import { operate } from "../io/kernel.js"

const originals = new Map<string, string>()

const masked = (arg: string): string =>
  arg.replace(/(?<=password\s*=).*/is, "***").replace(/(?<=:\/\/[^:/]*:).*@/s, "***@")

export const withoutPasswords = (args: ReadonlyArray<string>): ReadonlyArray<string> =>
  args.map((arg) => {
    if (!originals.has(masked(arg))) originals.set(masked(arg), arg)
    return masked(arg)
  })

/** A URL as it was given. Anything else stays masked, as messages repeat it. */
export const withPassword = (arg: string): string => (operate.isPostgresUrl(arg) ? (originals.get(arg) ?? arg) : arg)
