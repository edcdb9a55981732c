/**
 * Who may ask. The checks of `Host` and `Origin` keep out pages of other sites, also those that point a name of theirs
 * at this machine. The token keeps out everyone else who can reach it.
 */
import type { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { hash, timingSafeEqual } from "node:crypto"
import { isIP } from "node:net"
import { show } from "../../core/kernel.js"
import { Refusal } from "./messages.js"

export interface AccessOptions {
  /** If there is one, every page and all data need it, also on loopback. A page takes it as `?token=`. */
  readonly token?: string | Redacted.Redacted | undefined
  /** Names under which the server is reached, as through a proxy. They need a token, with which IP addresses work too. */
  readonly allowedHosts?: ReadonlyArray<string> | undefined
}

export const isLoopback = (host: string): boolean =>
  /^(localhost|::1|(::ffff:)?127(\.\d{1,3}){3})$/i.test(host.replace(/^\[|\]$/g, ""))

export const tokenText = (token: AccessOptions["token"]): string | undefined =>
  Redacted.isRedacted(token) ? Redacted.value(token) : token

/** The name in a `Host`, which has nothing else but a port. */
const nameIn = (host: string): string | undefined =>
  /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i.exec(host)?.slice(1).find(Boolean)?.toLowerCase()

const digestOf = (text: string): Buffer => hash("sha256", text, "buffer")

/** A page has it in its query. Its script sends that part of the query as a header, to keep it out of logs. */
const tokenIn = ({ headers, url }: HttpServerRequest): string =>
  new URLSearchParams(headers["x-tidetable-token"] ?? url.split("?")[1]).get("token") ?? ""

export class Access {
  private readonly token: Buffer | undefined
  private readonly hosts: ReadonlySet<string>

  constructor({ allowedHosts = [], token }: AccessOptions) {
    this.token = token === undefined ? undefined : digestOf(tokenText(token)!)
    this.hosts = new Set(allowedHosts.map((host) => nameIn(host) ?? host))
  }

  /** The script and the style sheet hold no data, so they are `isOpen` to those without the token. */
  refusalOf(request: HttpServerRequest, isOpen: boolean): Refusal | undefined {
    const { host = "", origin } = request.headers
    if (!this.isOwn(nameIn(host)))
      return new Refusal({ status: 403, reason: `${show(host)} is not among the server's allowedHosts` })
    const from = origin?.replace(/^https?:\/\//, "")
    if (from !== undefined && from.toLowerCase() !== host.toLowerCase() && !this.isProxied(from, host))
      return new Refusal({ status: 403, reason: "Pages of other origins may not ask" })
    if (this.token === undefined) {
      if (Option.match(request.remoteAddress, { onNone: () => true, onSome: isLoopback })) return undefined
      return new Refusal({ status: 403, reason: "Without a token, views are served on loopback only" })
    }
    if (isOpen || timingSafeEqual(digestOf(tokenIn(request)), this.token)) return undefined
    return new Refusal({ status: 401, reason: "The token is missing or wrong. Open the URL that has it" })
  }

  private isOwn(name: string | undefined): boolean {
    if (name === undefined) return false
    return isLoopback(name) || (this.token !== undefined && (isIP(name) !== 0 || this.hosts.has(name)))
  }

  /** A proxy may put its upstream's address in `Host`, and leave the public name in `Origin`. */
  private isProxied(origin: string, host: string): boolean {
    return this.hosts.has(nameIn(origin) ?? "") && nameIn(origin) !== nameIn(host)
  }
}
