/** What a table is for, where another folder has made it. The pipeline's page goes by this, as it cannot import those. */

export type Purpose =
  /** A part of how another table works, which its user never sees. */
  | { readonly kind: "internal" }
  /** It follows a table of another server. */
  | { readonly kind: "remote" }
  /** It follows an output of a cluster; or it has a `PartitionStatus` for each of a cluster's members. */
  | { readonly kind: "mirror" | "status"; readonly cluster: string }

const purposes = new WeakMap<object, Purpose>()

export const purposeOf = (table: object): Purpose | undefined => purposes.get(table)

export const setPurpose = (table: object, purpose: Purpose): void => void purposes.set(table, purpose)
