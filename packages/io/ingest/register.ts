/** The files that a source knows of, oldest first, and what follows from each change to one: its position and its lane. */
import type { Stopwatch } from "../../schedule/kernel.js"
import type { SetBusy } from "../../stream/kernel.js"
import type { Progress } from "../files/bookmarks.js"
import type { Found } from "../files/paths.js"
import { Outbox } from "./outbox.js"
import { type Known, Tracked } from "./tracked.js"

/** The key of the position that says that the source has looked at its files before. No path is empty. */
const BEGUN = ""

/** So many files are remembered after they have gone, in case they come back under another name. */
const MOST_GONE = 100

export class Register<P extends Progress, E> {
  readonly outbox = new Outbox()
  /** Those that may have bytes that have not been read. */
  readonly pending = new Set<Tracked<P, E>>()
  /** Those whose lanes are active. */
  readonly active = new Set<Tracked<P, E>>()
  /** Those that hold a descriptor. */
  readonly open = new Set<Tracked<P, E>>()
  private readonly files = new Map<string, Tracked<P, E>>()
  private begun: boolean
  private lastGone = 0

  constructor(
    stored: ReadonlyMap<string, unknown>,
    /** Without it, all files are in the default lane. */
    private readonly hasLanes: boolean,
    private readonly setBusy: SetBusy,
    readonly watch: Stopwatch
  ) {
    this.begun = stored.has(BEGUN)
    for (const [id, position] of stored) {
      if (id === BEGUN) continue
      const file = new Tracked<P, E>(id, position as Known<P>)
      this.files.set(id, file)
      this.lastGone = Math.max(this.lastGone, file.known.gone ?? 0)
      if (!this.begun) this.outbox.note(id, position)
      // The table may have its lane as active from an earlier process.
      if (hasLanes) this.outbox.retire(id)
    }
  }

  get all(): ReadonlyArray<Tracked<P, E>> {
    return [...this.files.values()]
  }

  get hasBegun(): boolean {
    return this.begun
  }

  begin(): void {
    if (!this.begun) this.outbox.note(BEGUN, true)
    this.begun = true
  }

  add(known: Known<P>): Tracked<P, E> {
    let id = known.name
    for (let number = 2; this.files.has(id); number++) id = `${known.name} (${number})`
    const file = new Tracked<P, E>(id, known)
    this.files.set(id, file)
    this.outbox.note(id, known)
    return file
  }

  update(file: Tracked<P, E>, change: Partial<Known<P>>): void {
    const { known } = file
    if (Object.entries(change).every(([name, value]) => known[name as keyof Known<P>] === value)) return
    file.known = { ...known, ...change }
    this.outbox.note(file.id, file.known)
  }

  /** Notes where and how a file has just been seen. */
  seen(file: Tracked<P, E>, found: Found): void {
    const { found: before, known } = file
    const now = this.watch.now()
    if (before === undefined) file.grewAt = now - Math.max(0, Date.now() - found.modified)
    else if (before.size !== found.size) file.grewAt = now
    if (before !== undefined && before.path !== found.path) file.rotatedAt ??= now
    if (before === undefined && known.name !== found.path && !found.isAsked) file.rotatedAt = file.grewAt
    file.found = found
    this.update(file, { path: found.path, inode: found.inode, gone: undefined })
    if (known.passedOver !== undefined) return
    const isSame = found.stamp !== undefined && found.stamp === (before === undefined ? known.done : before.stamp)
    if (isSame && before === undefined) file.ending = "ended"
    if (!isSame || (before !== undefined && (before.inode !== found.inode || before.path !== found.path)))
      this.setPending(file, true)
  }

  setPending(file: Tracked<P, E>, isPending: boolean, hadRows = true): void {
    if (isPending) this.pending.add(file)
    else this.pending.delete(file)
    if (!this.hasLanes) return
    if (isPending) this.activate(file)
    this.setBusy(file.id, isPending, hadRows)
  }

  activate(file: Tracked<P, E>): void {
    if (!this.active.has(file)) this.outbox.open(file.id)
    this.active.add(file)
  }

  retire(file: Tracked<P, E>): void {
    if (this.active.delete(file)) this.outbox.retire(file.id)
  }

  /** For a file that is closed. */
  lose(file: Tracked<P, E>): void {
    this.setPending(file, false)
    this.retire(file)
    this.open.delete(file)
    file.found = undefined
    if (file.known.gone === undefined) this.update(file, { gone: ++this.lastGone })
    // One that has given no row has nothing to be known by.
    if ((file.known.bookmark ?? file.known.passedOver) === undefined) this.forget(file)
  }

  forgetOldest(): void {
    const gone = this.all.filter(({ known }) => known.gone !== undefined).sort((a, b) => b.known.gone! - a.known.gone!)
    for (const file of gone.slice(MOST_GONE)) this.forget(file)
  }

  forget(file: Tracked<P, E>): void {
    this.files.delete(file.id)
    this.outbox.note(file.id, undefined)
  }
}
