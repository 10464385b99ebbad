const FIRST_BYTES = 24 << 20
const LEAST_BYTES = 2 << 20
/** The allowance settles where one part in so many of what is evicted is read back. */
const EVICTED_PER_MISS = 32
const SHRINK = 0.5
/** A table that has outgrown its allowance is cut back to this share of it. */
const TRIMMED = 0.75

/**
 * How much of the cache one table should use. Most keys of a stream are busy for a moment and never again. Keeping
 * those costs more than the disk does, because the collector copies and marks them, while it pays nothing for what dies
 * young. So an allowance shrinks with each eviction, and grows fast when what was evicted is read back.
 */
export class Allowance {
  bytes = FIRST_BYTES

  /** How much a table of this size should evict. */
  excess(size: number): number {
    return size > this.bytes ? size - TRIMMED * this.bytes : 0
  }

  evicting(bytes: number, size: number): void {
    if (size > LEAST_BYTES) this.bytes = Math.max(LEAST_BYTES, Math.min(this.bytes, 1.25 * size) - SHRINK * bytes)
  }

  missed(bytes: number): void {
    this.bytes += SHRINK * EVICTED_PER_MISS * bytes
  }
}
