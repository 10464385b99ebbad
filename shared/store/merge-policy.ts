/** When sorted runs of about one size are merged into one. */
export interface MergePolicy {
  /** A merge takes at least this many. */
  readonly runs: number
  /** Together they must be this many times as large as the largest, so that nothing is written again for little gain. */
  readonly growth: number
  /** Runs up to this size cost next to nothing to write again, and need no such growth. */
  readonly smallSize: number
}

/** Takes the sizes of runs, oldest first. Gives where the longest end that is worth merging starts, or else their number. */
export function startOfMerge(sizes: readonly number[], { runs, growth, smallSize }: MergePolicy): number {
  let first = sizes.length
  let total = 0
  let largest = 0
  for (let i = sizes.length - 1; i >= 0; i--) {
    total += sizes[i]
    largest = Math.max(largest, sizes[i])
    if (sizes.length - i >= runs && largest <= Math.max(smallSize, total / growth)) first = i
  }
  return first
}
