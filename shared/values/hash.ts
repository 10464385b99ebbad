// Hashes of text, and the Bloom filter that is built on them. They are part of the stored formats.

export const FNV_BASIS = 0x811c9dc5 | 0
export const FNV_PRIME = 0x01000193

/** FNV-1a over UTF-16 code units. With a `seed`, it goes on from the hash of an earlier text. */
export function hashText(text: string, seed = FNV_BASIS): number {
  let hash = seed
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), FNV_PRIME)
  return hash
}

/** MurmurHash3's last step, which spreads every input bit over the whole word. */
export function scramble(hash: number): number {
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return hash ^ (hash >>> 16)
}

/** About one in 200 keys that are not in a filter pass it. */
export const KEYS_PER_FILTER_WORD = 2

/** A Bloom filter in which each hash sets five bits of one word, so that a test costs one read of memory. */
export function filterOf(hashes: readonly number[]): Int32Array {
  const words = new Int32Array(Math.ceil(hashes.length / KEYS_PER_FILTER_WORD))
  for (const hash of hashes) addToFilter(words, hash)
  return words
}

export function addToFilter(words: Int32Array, hash: number): void {
  words[wordOf(hash, words.length)] |= bitsOf(hash)
}

export function passesFilter(words: Int32Array, hash: number): boolean {
  const bits = bitsOf(hash)
  return (words[wordOf(hash, words.length)] & bits) === bits
}

function wordOf(hash: number, words: number): number {
  return (scramble(hash ^ 0x5bd1e995) >>> 1) % words
}

function bitsOf(hash: number): number {
  const bits = scramble(hash + 0x9e3779b9)
  return (1 << bits) | (1 << (bits >>> 5)) | (1 << (bits >>> 10)) | (1 << (bits >>> 15)) | (1 << (bits >>> 20))
}
