/** Small integers that order most pairs of a column's texts, which saves reading the texts. */

const SAMPLED = 32
const [CHARACTERS, BITS] = [4, 7]
const HIGHEST = 2 ** BITS - 1

/** Says nothing about a key's place. */
export const NO_LEAD = 0

/** Texts often start alike, so a lead is made of the characters that follow what the first few have in common. */
export class Leads {
  private prefix = ""
  private sampled = 0

  /** Where two keys have leads, and those differ, the key with the lower one is the lower. */
  of(key: unknown): number {
    if (typeof key !== "string") return NO_LEAD
    if (this.sampled < SAMPLED) {
      if (this.sampled === 0) this.prefix = key.slice(0, 100)
      while (!key.startsWith(this.prefix)) this.prefix = this.prefix.slice(0, -1)
      this.sampled++
      return NO_LEAD
    }
    const { prefix } = this
    if (!key.startsWith(prefix)) return NO_LEAD
    let lead = 1
    let code = 0
    for (let i = prefix.length; i < prefix.length + CHARACTERS; i++) {
      // Characters beyond ASCII all count as the highest, so what follows one must not count.
      if (code !== HIGHEST) code = i < key.length ? Math.min(key.charCodeAt(i), HIGHEST) : 0
      lead = (lead << BITS) | code
    }
    return lead
  }
}
