const MINIMUM_BYTES = 2 << 20
/** The quota is in balance when one byte is unpacked again for every so many that are evicted. */
const EVICTED_PER_MISS = 4
/** Unpacking an entry of this size costs no more than keeping it does. */
const CHEAP_MISS_BYTES = 4000
/** How much the quota shrinks for each byte that is evicted. */
const SHRINK_PER_BYTE = 0.5
/** A table that has outgrown its quota is cut back to this share of it. */
const TARGET_SHARE = 0.75

/**
 * How much of the worker's cache one table should use. The garbage collector copies and marks all that stays alive, which
 * for a small entry costs more than to unpack it again. So the quota shrinks a little with each eviction, and grows when
 * large entries turn out to be needed again.
 */
export class CacheQuota {
  bytes = MINIMUM_BYTES

  /** How many bytes a table of this size should evict. */
  excess(tableBytes: number): number {
    return tableBytes > this.bytes ? tableBytes - TARGET_SHARE * this.bytes : 0
  }

  noteEviction(evictedBytes: number, tableBytes: number): void {
    if (tableBytes <= MINIMUM_BYTES) return
    // A quota far above the table's size is first brought near it, or shrinking would take long to have any effect.
    const effective = Math.min(this.bytes, 1.25 * tableBytes)
    this.bytes = Math.max(MINIMUM_BYTES, effective - SHRINK_PER_BYTE * evictedBytes)
  }

  /** An entry of this size had to be unpacked. */
  noteMiss(entryBytes: number): void {
    this.bytes += SHRINK_PER_BYTE * EVICTED_PER_MISS * Math.max(0, entryBytes - CHEAP_MISS_BYTES)
  }
}
