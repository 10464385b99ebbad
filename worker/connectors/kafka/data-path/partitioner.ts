const SEED = 0x9747b28c
const MIX = 0x5bd1e995

/** The partition to which Kafka's Java producer sends the key in the first `length` bytes: by MurmurHash2. */
export function partitionOfKey(key: Uint8Array, length: number, partitions: number): number {
  let hash = SEED ^ length
  let at = 0
  for (; at + 4 <= length; at += 4) {
    const word = Math.imul(key[at] | (key[at + 1] << 8) | (key[at + 2] << 16) | (key[at + 3] << 24), MIX)
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX)
  }
  if (at < length) {
    for (let i = 0; at + i < length; i++) hash ^= key[at + i] << (8 * i)
    hash = Math.imul(hash, MIX)
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX)
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions
}
