/**
 * Tells which of the files that are there now are which of those that are known.
 *
 * A file is the one that had its inode, if it still has the bytes that were read. Otherwise it goes on from one that has
 * vanished, if it has that one's. Otherwise it is new, unless it is a copy that a rotation is making of another.
 */
import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { basename, resolve } from "node:path"
import { crc32 } from "node:zlib"
import { fingerprintOf, likeness, type Likeness, type Progress } from "../files/bookmarks.js"
import { beginsWith, Content, type Slice, WITNESS_BYTES } from "../files/content.js"
import { type Found, ifThere, perhapsUnrotated, unrotated } from "../files/paths.js"
import type { Refuse } from "../files/source.js"
import type { Register } from "./register.js"
import type { Tracked } from "./tracked.js"

/** How long a copy that was asked for may stand still beside its original, before it counts as a file of its own. */
const COPY_MILLIS = 5000

type Step<A, E> = Effect.Effect<A, PlatformError | E, FileSystem>

export interface Setting<E> {
  readonly follows: boolean
  readonly refuse: Refuse<E>
  readonly warn: (warning: string, path: string) => Effect.Effect<unknown>
}

const originsOf = (path: string): ReadonlyArray<string> =>
  [...new Set([path.replace(/\.gz$/, ""), unrotated(path), perhapsUnrotated(path)])].filter((other) => other !== path)

const turnOf = (path: string): number =>
  Number(/\.(\d{1,3})(\.gz)?$/.exec(path)?.[1] ?? (unrotated(path) === path ? 0 : 0.5))

/** Oldest first. Of those written within one tick, `app.log.2` comes before `app.log.1`, and that before `app.log`. */
const byAge = (a: Found, b: Found): number => a.modified - b.modified || turnOf(b.path) - turnOf(a.path)

/** Finds, among thousands of files, those whose first bytes are the start of another's. */
class ByStart<P extends Progress, E> {
  private readonly byLength = new Map<number, Map<number, Array<Tracked<P, E>>>>()

  constructor(files: ReadonlyArray<Tracked<P, E>>) {
    for (const file of files) {
      const print = file.known.bookmark ?? file.known.passedOver
      if (print === undefined) continue
      const length = Math.min(print.end, WITNESS_BYTES)
      const byChecksum = this.byLength.get(length) ?? new Map<number, Array<Tracked<P, E>>>()
      this.byLength.set(length, byChecksum.set(print.head, [...(byChecksum.get(print.head) ?? []), file]))
    }
  }

  get isEmpty(): boolean {
    return this.byLength.size === 0
  }

  /** Those that have been read furthest come first. */
  startsOf({ bytes }: Slice): ReadonlyArray<Tracked<P, E>> {
    return [...this.byLength]
      .flatMap(([length, files]) => (length > bytes.length ? [] : (files.get(crc32(bytes.subarray(0, length))) ?? [])))
      .sort((a, b) => (b.known.bookmark?.end ?? 0) - (a.known.bookmark?.end ?? 0))
  }
}

export class Recogniser<P extends Progress, E> {
  /** The copies of the last look, by inode, with the stamps that they and their originals had, and since when. */
  private copies = new Map<string, { readonly own: Found; readonly original: Found; readonly since: number }>()

  constructor(
    private readonly register: Register<P, E>,
    private readonly setting: Setting<E>
  ) {}

  /** Returns whether it must be called again as soon as the files that are `away` have been read. */
  reconcile(listed: ReadonlyArray<Found>): Step<boolean, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      const earlier = new Map(register.all.map((file) => [file, file.known]))
      const { present, strangers } = yield* this.byInode(listed)
      const absent = register.all.filter((file) => !present.has(file))
      for (const file of absent) yield* this.noteAbsence(file)
      // What a stranger shares with such a file can be told only from all of that.
      if (absent.some(({ away }) => away === "unread")) return true
      const unknown = yield* this.continued(strangers, absent, present)
      const vanished = absent.filter((file) => !present.has(file))
      const vacated = new Set<string>()
      for (const [file, { gone, name, path }] of earlier)
        if (gone === undefined && (!present.has(file) || file.known.path !== path || file.away))
          vacated.add(resolve(name))
      yield* this.admit(unknown, listed, present, vacated)
      const asked = new Set(listed.flatMap(({ isAsked, path }) => (isAsked ? [resolve(path)] : [])))
      for (const file of vanished)
        if (file.away === undefined) yield* this.lose(file, asked.has(resolve(file.known.path)))
      // A disk that is not mounted must not make it forget them all.
      if (listed.length > 0) register.forgetOldest()
      register.begin()
      return false
    })
  }

  /** Undefined if the path no longer has that file. */
  private inspect<A>(found: Found, use: (content: Content<E>, head: Slice) => Step<A, E>): Step<A | undefined, E> {
    return Effect.scoped(
      Effect.flatMap(ifThere(Content.open(found.path, this.setting.refuse)), (content) =>
        Effect.flatMap(content?.stat ?? Effect.succeed(undefined), (now) =>
          now?.inode === found.inode
            ? Effect.flatMap(content!.look, (head) => use(content!, head))
            : Effect.succeed(undefined)
        )
      )
    )
  }

  private compare({ known }: Tracked<P, E>, found: Found, content: Content<E>, head: Slice): Step<Likeness, E> {
    const { bookmark, passedOver } = known
    if (passedOver === undefined)
      return bookmark === undefined ? Effect.succeed("same") : likeness(content, head, bookmark)
    const isLonger = passedOver.end < WITNESS_BYTES && head.bytes.length > passedOver.end
    return found.isAsked || isLonger ? Effect.succeed("other") : likeness(content, head, passedOver)
  }

  private byInode(listed: ReadonlyArray<Found>): Step<{ present: Set<Tracked<P, E>>; strangers: Array<Found> }, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      const known = new Map(
        register.all.filter(({ known }) => known.gone === undefined).map((file) => [file.known.inode, file])
      )
      const hasNews = listed.some(({ inode }) => !known.has(inode))
      const [present, strangers] = [new Set<Tracked<P, E>>(), [] as Array<Found>]
      for (const found of listed) {
        const file = known.get(found.inode)
        const isUntouched = found.stamp !== undefined && found.stamp === (file?.found?.stamp ?? file?.known.done)
        // A reading checks for itself, but a copy must not pass for a new file before it has.
        const isTrusted =
          (isUntouched && !file?.isChanged && !(found.isAsked && file?.known.passedOver)) ||
          (file?.reading && !file.isChanged && !hasNews)
        const verdict =
          file === undefined || file.isChanged
            ? "other"
            : isTrusted
              ? "same"
              : yield* this.inspect(found, (content, head) => this.compare(file, found, content, head))
        if (verdict === "other") {
          strangers.push(found)
          if (file?.content !== undefined) file.isChanged = true
          continue
        }
        present.add(file!)
        file!.away = undefined
        if (verdict !== undefined) register.seen(file!, found)
      }
      return { present, strangers }
    })
  }

  /** A file that is open can still be read, unless it has been written over. */
  private noteAbsence(file: Tracked<P, E>): Effect.Effect<unknown> {
    return Effect.sync(() => {
      if (file.isChanged) file.away = undefined
      if (file.content === undefined || file.isChanged || file.away !== undefined) return
      file.away = "unread"
      file.rotatedAt ??= this.register.watch.now()
      this.register.setPending(file, true)
    })
  }

  /** Lets strangers go on from files that have vanished. Gives the others. */
  private continued(
    strangers: ReadonlyArray<Found>,
    absent: ReadonlyArray<Tracked<P, E>>,
    present: Set<Tracked<P, E>>
  ): Step<ReadonlyArray<Found>, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      if (strangers.length === 0 || absent.length === 0) return strangers
      const byStart = new ByStart(absent)
      const unread = new Map(
        absent
          .filter(({ known }) => !known.bookmark && !known.passedOver)
          .map((file) => [`${file.known.path}.gz`, file])
      )
      const unknown: Array<Found> = []
      const youngest = new Map(register.all.map((file) => [file.known.name, file]))
      // A file that is written over with what it had two versions ago has changed all the same.
      const isOutdated = (file: Tracked<P, E>, { path }: Found): boolean =>
        path === file.known.name && youngest.get(path) !== file
      const forerunner = (found: Found, content: Content<E>, head: Slice): Step<Tracked<P, E> | Likeness, E> =>
        Effect.gen(this, function* () {
          if (head.unfinished && !byStart.isEmpty) return "unfinished"
          for (const file of [...byStart.startsOf(head), unread.get(found.path)]) {
            const verdict =
              file === undefined || present.has(file) || isOutdated(file, found)
                ? "other"
                : yield* this.compare(file, found, content, head)
            if (verdict !== "other") return verdict === "same" ? file! : verdict
          }
          return "other"
        })
      // After `copytruncate`, the new file at the old path may begin as the copy does.
      for (const found of strangers.toSorted(byAge)) {
        const file = yield* this.inspect(found, (content, head) => forerunner(found, content, head))
        if (file === "other" || (file === "unfinished" && !this.setting.follows)) unknown.push(found)
        if (typeof file !== "object") continue
        yield* file.close
        register.open.delete(file)
        present.add(file)
        if (found.path === file.known.name) file.rotatedAt = undefined
        else if (file.found !== undefined) file.rotatedAt ??= register.watch.now()
        register.update(file, { done: undefined })
        register.seen(file, found)
        if (file.known.passedOver === undefined) register.setPending(file, true)
      }
      return unknown
    })
  }

  private admit(
    unknown: ReadonlyArray<Found>,
    listed: ReadonlyArray<Found>,
    present: ReadonlySet<Tracked<P, E>>,
    vacated: ReadonlySet<string>
  ): Step<void, E> {
    return Effect.gen(this, function* () {
      const { register } = this
      const before = this.copies
      this.copies = new Map()
      if (unknown.length === 0) return
      const byPath = new Map(listed.map((found) => [found.path, found]))
      const known = new Map(Array.from(present, (file) => [file.known.inode, file]))
      for (const found of unknown.toSorted(byAge)) {
        const { inode, isAsked, path } = found
        const originals = originsOf(path).flatMap((origin) => byPath.get(origin) ?? [])
        const isCopy = yield* Effect.exists(originals, (original) =>
          this.isCopy(found, original, known.get(original.inode), before.get(inode))
        )
        if (isCopy) continue
        const name = isAsked
          ? path
          : unrotated(path) === path || byPath.has(perhapsUnrotated(path))
            ? perhapsUnrotated(path)
            : unrotated(path)
        const isRotated = name === unrotated(path) || vacated.has(resolve(name))
        if (isAsked || (register.hasBegun && isRotated)) {
          register.seen(register.add({ name, path, inode }), found)
          continue
        }
        const head = yield* this.inspect(found, (_, head) => Effect.succeed(head.bytes)).pipe(
          // It is none of the source's business if an old archive is damaged, or may not be read.
          Effect.orElseSucceed(() => new Uint8Array(0))
        )
        if (head !== undefined)
          register.seen(
            register.add({
              name: path,
              path,
              inode,
              done: found.stamp,
              passedOver: fingerprintOf(head.length, head, head)
            }),
            found
          )
      }
    })
  }

  /** Whether a file is what `copytruncate` or gzip is making of another, which will vanish when it is done. */
  private isCopy(
    own: Found,
    original: Found,
    tracked: Tracked<P, E> | undefined,
    last: ReturnType<Recogniser<P, E>["copies"]["get"]>
  ): Step<boolean, E> {
    return Effect.gen(this, function* () {
      const { follows } = this.setting
      const now = this.register.watch.now()
      const isTwin = own.path === `${original.path}.gz`
      const isForGood = isTwin || !own.isAsked || (follows && own.path.endsWith(".gz"))
      const since = last?.own.size === own.size ? last.since : now
      const isRotating = follows && basename(own.path).startsWith(basename(original.path)) && now - since < COPY_MILLIS
      if (!isForGood && !isRotating) return false
      const isAsBefore = [
        [own, last?.own],
        [original, last?.original]
      ].every(([a, b]) => a!.stamp !== undefined && a!.stamp === b?.stamp)
      const first = isAsBefore ? undefined : yield* this.inspect(original, (_, head) => Effect.succeed(head.bytes))
      const isAlike = (content: Content<E>, head: Slice): Step<boolean, E> =>
        first === undefined || beginsWith(first, head.bytes)
          ? Effect.succeed(true)
          : tracked?.known.bookmark === undefined
            ? Effect.succeed(false)
            : Effect.map(likeness(content, head, tracked.known.bookmark), (verdict) => verdict !== "other")
      // If either has just gone, the next look will tell.
      if (!isAsBefore && (yield* this.inspect(own, isAlike)) === false) return false
      if (isAsBefore || first !== undefined) this.copies.set(own.inode, { own, original, since })
      return true
    })
  }

  private lose(file: Tracked<P, E>, isReplaced: boolean): Effect.Effect<unknown, PlatformError | E, FileSystem> {
    const { register } = this
    const { bookmark, done, gone, passedOver, path } = file.known
    if (gone !== undefined) return Effect.void
    const line = bookmark?.last.line ?? 0
    const mayHaveMore = file.found === undefined ? done === undefined : register.pending.has(file)
    const warning = isReplaced
      ? bookmark && `The file that was read up to line ${line} has been replaced. The new one is read from its start`
      : mayHaveMore && `The file has gone. It was read up to line ${line}, and any rows after that are lost`
    // A reading knows whether it was in the middle of a row, and says so itself.
    const told =
      file.reading?.isOver === false && file.isChanged
        ? Effect.scoped(file.reading.next("give up"))
        : warning && passedOver === undefined
          ? this.setting.warn(warning, path)
          : Effect.void
    return Effect.map(Effect.zipRight(told, file.close), () => register.lose(file))
  }
}
