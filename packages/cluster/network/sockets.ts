/** The sockets between runners and their clients. The stock ones have neither `noDelay` nor TLS. */
import * as Runners from "@effect/cluster/Runners"
import * as NodeSocket from "@effect/platform-node/NodeSocket"
import * as Socket from "@effect/platform/Socket"
import { SocketServer } from "@effect/platform/SocketServer"
import * as RpcClient from "@effect/rpc/RpcClient"
import * as RpcSerialization from "@effect/rpc/RpcSerialization"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import * as net from "node:net"
import * as tls from "node:tls"
import { messageOf } from "../../core/kernel.js"
import type { ClusterError, Refuse } from "../errors.js"

/** Mutual TLS, in PEM. Each side shows its certificate, and accepts only one that `ca` has signed. */
export interface Tls {
  readonly ca: string
  readonly cert: string
  readonly key: string | Redacted.Redacted
}

/** A batch has about a million characters, each of up to three bytes, and a page may end with one more row. */
const MOST_MESSAGE_BYTES = 16 * 2 ** 20

export const serialization = RpcSerialization.layerMsgPackWith({ maxBufferSize: MOST_MESSAGE_BYTES })

const contextOf = ({ ca, cert, key }: Tls): tls.SecureContextOptions => ({
  ca,
  cert,
  key: typeof key === "string" ? key : Redacted.value(key)
})

const destroy = (socket: net.Socket): Effect.Effect<void> => Effect.sync(() => void socket.destroySoon())

const ignore = (): void => undefined

export const listen = (
  { host, port }: { readonly host: string; readonly port: number },
  secure: Tls | undefined,
  refuse: Refuse
): Effect.Effect<SocketServer["Type"], ClusterError, Scope.Scope> =>
  Effect.gen(function* () {
    const failure = (error: unknown): ClusterError =>
      refuse("Setup", `It cannot listen on ${host}:${port}: ${messageOf(error)}`)
    const sockets = new Set<net.Socket>()
    let accept = (socket: net.Socket): void => void socket.destroy()
    const onSocket = (socket: net.Socket): void =>
      accept(socket.on("error", ignore).setNoDelay(true).setKeepAlive(true, 30_000))
    const server = yield* Effect.try({
      try: (): net.Server =>
        secure
          ? tls.createServer(
              { ...contextOf(secure), requestCert: true, rejectUnauthorized: true, handshakeTimeout: 10_000 },
              onSocket
            )
          : net.createServer(onSocket),
      catch: failure
    })
    server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))))
    yield* Effect.acquireRelease(
      Effect.async<void, ClusterError>((resume) => {
        try {
          server.on("error", (error) => resume(failure(error))).listen({ host, port }, () => resume(Effect.void))
        } catch (error) {
          resume(failure(error))
        }
      }),
      () => Effect.sync(() => [server.close(), sockets.forEach((socket) => socket.destroy())])
    )
    return SocketServer.of({
      address: { _tag: "TcpAddress", hostname: host, port: (server.address() as net.AddressInfo).port },
      run: <R, E, _>(handler: (socket: Socket.Socket) => Effect.Effect<_, E, R>) =>
        Effect.scoped(
          Effect.flatMap(FiberSet.makeRuntime<R>(), (fork) => {
            accept = (socket) => {
              const opened = NodeSocket.fromDuplex(Effect.acquireRelease(Effect.succeed(socket), destroy))
              fork(Effect.catchAllCause(Effect.flatMap(opened, handler), Effect.logDebug))
            }
            return Effect.never
          })
        )
    })
  })

/** `onError` is told why a connection has failed, which the calls over it are not. */
export const clientProtocol = (
  secure: Tls | undefined,
  onError: (error: Error) => void
): Layer.Layer<Runners.RpcClientProtocol, never, RpcSerialization.RpcSerialization> =>
  Layer.effect(
    Runners.RpcClientProtocol,
    Effect.map(RpcSerialization.RpcSerialization, (format) => ({ host, port }) => {
      const connect = (): net.Socket =>
        (secure ? tls.connect({ host, port, ...contextOf(secure) }) : net.connect({ host, port }))
          .setNoDelay(true)
          .on("error", onError)
      const open = Effect.flatMap(
        Effect.acquireRelease(Effect.sync(connect), (socket) => Effect.sync(() => socket.destroy())),
        (socket) =>
          Effect.async<net.Socket, Socket.SocketError>((resume) => {
            socket.once(secure ? "secureConnect" : "connect", () => resume(Effect.succeed(socket)))
            socket.once("error", (cause) => resume(new Socket.SocketGenericError({ reason: "Open", cause })))
          })
      )
      return RpcClient.makeProtocolSocket({ retrySchedule: Schedule.spaced("500 millis") }).pipe(
        Effect.provideServiceEffect(Socket.Socket, NodeSocket.fromDuplex(open, { openTimeout: "5 seconds" })),
        Effect.provideService(RpcSerialization.RpcSerialization, format)
      )
    })
  )
