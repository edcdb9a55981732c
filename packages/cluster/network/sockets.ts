/** The sockets between runners and their clients. The stock ones have neither `noDelay` nor TLS. */
import type { RunnerAddress } from "@effect/cluster/RunnerAddress"
import * as Runners from "@effect/cluster/Runners"
import * as NodeSocket from "@effect/platform-node/NodeSocket"
import * as Socket from "@effect/platform/Socket"
import { SocketServer } from "@effect/platform/SocketServer"
import * as RpcClient from "@effect/rpc/RpcClient"
import { RpcSerialization } from "@effect/rpc/RpcSerialization"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as FiberSet from "effect/FiberSet"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import * as net from "node:net"
import * as tls from "node:tls"
import { messageOf } from "../../core/kernel.js"
import type { ClusterError, Refuse } from "../errors.js"
import { MOST_BATCH_BYTES, MOST_PAGES_BYTES } from "../exchange/protocol.js"
import { framed } from "./frames.js"
import { greet, isAboutTrust, optionsOf, type Tls } from "./trust.js"

/** For all that a message has beside its rows, such as the names of their columns. */
const ENVELOPE_BYTES = 3_000_000

const GREETING_MILLIS = 10_000

/** A runner that is dying may hang up on a caller too, but not so many times in a row. */
const MOST_REBUFFS = 3

/** How a runner reads the calls that it gets. */
export const serverFormat = Layer.succeed(RpcSerialization, framed(MOST_BATCH_BYTES + ENVELOPE_BYTES))

const clientFormat = framed(MOST_PAGES_BYTES + ENVELOPE_BYTES)

const ignore = (): void => undefined

const owned = (socket: () => net.Socket): Effect.Effect<net.Socket, never, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(socket), (own) => Effect.sync(() => own.destroy()))

export const listen = (
  { host, port }: { readonly host: string; readonly port: number },
  secure: Tls | undefined,
  refuse: Refuse
): Effect.Effect<SocketServer["Type"], ClusterError, Scope.Scope> =>
  Effect.gen(function* () {
    const failure = (error: unknown): ClusterError =>
      refuse("Setup", `It cannot listen on ${host}:${port}: ${messageOf(error)}`)
    const sockets = new Set<net.Socket>()
    let accept = (socket: net.Socket): void => socket.destroySoon()
    const onSocket = (socket: net.Socket): void => {
      const silence = setTimeout(() => socket.destroy(), GREETING_MILLIS)
      greet(socket.on("error", ignore).setNoDelay(true).setKeepAlive(true, 30_000), (isGreeted) => {
        clearTimeout(silence)
        if (isGreeted) accept(socket)
        else socket.destroySoon()
      })
    }
    const mutual = { requestCert: true, rejectUnauthorized: true, handshakeTimeout: GREETING_MILLIS }
    const server: net.Server = secure
      ? tls.createServer({ ...optionsOf(secure), ...mutual }, onSocket)
      : net.createServer(onSocket)
    server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))))
    server.on("tlsClientError", (_, socket: net.Socket) => socket.destroy())
    const close = (): void => {
      server.close()
      for (const socket of sockets) socket.destroy()
    }
    yield* Effect.acquireRelease(
      Effect.async<void, ClusterError>((resume) => {
        try {
          server.on("error", (error) => resume(failure(error))).listen({ host, port }, () => resume(Effect.void))
        } catch (error) {
          resume(failure(error))
        }
      }),
      () => Effect.sync(close)
    )
    return SocketServer.of({
      address: { _tag: "TcpAddress", hostname: host, port: (server.address() as net.AddressInfo).port },
      run: <R, E, _>(handler: (socket: Socket.Socket) => Effect.Effect<_, E, R>) =>
        Effect.scoped(
          Effect.flatMap(FiberSet.makeRuntime<R>(), (fork) => {
            accept = (socket) => {
              const opened = NodeSocket.fromDuplex(owned(() => socket))
              fork(Effect.catchAllCause(Effect.flatMap(opened, handler), Effect.logDebug))
            }
            return Effect.never
          })
        )
    })
  })

type OnDenied = (reason: string) => Effect.Effect<unknown>

/** Opens one connection after another to a runner. */
class Dialer {
  private rebuffs = 0
  private isDenied = false

  constructor(
    private readonly address: RunnerAddress,
    private readonly secure: Tls | undefined,
    private readonly onDenied: OnDenied
  ) {}

  readonly open: Effect.Effect<net.Socket, Socket.SocketError, Scope.Scope> = Effect.flatMap(
    owned(() => this.connect()),
    (socket) =>
      Effect.async<net.Socket, Socket.SocketError>((resume) => {
        let isConnected = false
        let cause: Error | undefined
        socket.once(this.secure ? "secureConnect" : "connect", () => void (isConnected = true))
        socket.on("error", (error) => void (cause ??= error))
        greet(socket, (isGreeted) => {
          this.rebuffs = isConnected && !isGreeted ? this.rebuffs + 1 : 0
          if (isGreeted) this.isDenied = false
          resume(isGreeted ? Effect.succeed(socket) : this.fail(cause))
        })
      })
  )

  private connect(): net.Socket {
    const { host, port } = this.address
    const socket = this.secure ? tls.connect({ host, port, ...optionsOf(this.secure) }) : net.connect({ host, port })
    return socket.setNoDelay(true)
  }

  private fail(cause: Error | undefined): Effect.Effect<never, Socket.SocketError> {
    const failure = Effect.fail(new Socket.SocketGenericError({ reason: "Open", cause }))
    const isDistrust = cause !== undefined && isAboutTrust(cause)
    if (this.isDenied || !(isDistrust || this.rebuffs >= MOST_REBUFFS)) return failure
    this.isDenied = true
    const { host, port } = this.address
    const what = isDistrust
      ? `There is no trust between this process and the runner at ${host}:${port}: ${(cause as { reason?: string }).reason ?? cause.message}`
      : `The runner at ${host}:${port} turns this process away`
    return Effect.zipRight(this.onDenied(`${what}. Check \`tls\` here and on the runners`), failure)
  }
}

/**
 * Has the scope of a connection close with an outer one at the latest. `@effect/cluster` loses track of such a scope when several
 * calls race to a new runner, and its fibers would keep the process from exiting.
 */
const closeWith = (outer: Scope.Scope): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    const own = (yield* Effect.scope) as Scope.CloseableScope
    const tie = yield* Effect.acquireRelease(Scope.fork(outer, ExecutionStrategy.sequential), Scope.close)
    yield* Scope.addFinalizerExit(tie, (exit) => Scope.close(own, exit))
  })

/** Calls do not learn why a connection has failed. `onDenied` is told, once, if that is for lack of trust. */
export const clientProtocol = (secure: Tls | undefined, onDenied: OnDenied): Layer.Layer<Runners.RpcClientProtocol> =>
  Layer.scoped(
    Runners.RpcClientProtocol,
    Effect.map(Effect.scope, (outer) => (address) => {
      const socket = NodeSocket.fromDuplex(new Dialer(address, secure, onDenied).open, { openTimeout: "5 seconds" })
      const protocol = RpcClient.makeProtocolSocket({ retrySchedule: Schedule.spaced("500 millis") }).pipe(
        Effect.provideServiceEffect(Socket.Socket, socket),
        Effect.provideService(RpcSerialization, clientFormat)
      )
      return Effect.zipRight(closeWith(outer), protocol)
    })
  )
