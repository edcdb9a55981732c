/** Something that can take back a change, given the two values that it recorded. */
export interface Undoable<A, B> {
  undo(a: A, b: B): void
}

const assigners = new Map<string, Undoable<unknown, unknown>>()

const assignerOf = (field: string): Undoable<unknown, unknown> => {
  let assigner = assigners.get(field)
  if (assigner !== undefined) return assigner
  assigner = { undo: (target, value) => Reflect.set(target as object, field, value) }
  assigners.set(field, assigner)
  return assigner
}

/**
 * The undo log of a commit. Whatever changes state in place records how to take it back, and a savepoint is a position
 * in the log. Entries lie flat in one array, so recording allocates nothing.
 */
export class Journal {
  /** Changes with each savepoint. State that recorded its old value in this epoch need not record it again. */
  epoch = 0
  private entries: Array<unknown> = []
  private length = 0
  private recording = true

  record<A, B>(target: Undoable<A, B>, a: A, b: B): void {
    if (!this.recording) return
    const { entries } = this
    entries[this.length++] = target
    entries[this.length++] = a
    entries[this.length++] = b
  }

  /** Assigns a field, and records how to take that back. */
  set<T, Field extends keyof T & string>(target: T, field: Field, value: T[Field]): void {
    this.record(assignerOf(field), target, target[field])
    target[field] = value
  }

  savepoint(): number {
    this.epoch++
    return this.length
  }

  /** Takes back, newest first, all that was recorded since a savepoint. */
  rollBack(savepoint: number): void {
    const { entries } = this
    this.unrecorded(() => {
      for (let i = this.length - 3; i >= savepoint; i -= 3) {
        ;(entries[i] as Undoable<unknown, unknown>).undo(entries[i + 1], entries[i + 2])
      }
    })
    this.truncate(savepoint)
  }

  /** Makes all that was recorded final. */
  clear(): void {
    this.truncate(0)
  }

  /** Makes all that was recorded since a savepoint final. It must be to state that nothing before has touched. */
  keepSince(savepoint: number): void {
    this.truncate(savepoint)
  }

  /** For building new state, which a failure discards whole. */
  unrecorded<A>(build: () => A): A {
    const was = this.recording
    this.recording = false
    try {
      return build()
    } finally {
      this.recording = was
    }
  }

  private truncate(length: number): void {
    // The array keeps its room between small commits, and gives it back after a large one.
    if (this.length - length > KEPT_ENTRIES) this.entries.length = length
    else if (this.length - length > FEW_ENTRIES) this.entries.fill(undefined, length, this.length)
    else for (let i = length; i < this.length; i++) this.entries[i] = undefined
    this.length = length
    this.epoch++
  }
}

const KEPT_ENTRIES = 1 << 16
/** For so few, a loop is quicker than a call of `fill`. */
const FEW_ENTRIES = 96
