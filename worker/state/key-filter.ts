import { addToFilter, KEYS_PER_FILTER_WORD, passesFilter } from '../../shared/values/hash.js'

const FIRST_LAYER_WORDS = 1 << 10

/**
 * A Bloom filter of the hashes of the keys on disk, which saves the LevelDB read for a key that cannot exist. It grows by layers,
 * each four times the last, so it never needs the keys again.
 */
export class KeyFilter {
  readonly #layers: Int32Array[] = []
  #room = 0
  #keys = 0

  get keys(): number {
    return this.#keys
  }

  add(hash: number): void {
    if (this.#room === 0) {
      const words = FIRST_LAYER_WORDS * 4 ** this.#layers.length
      this.#layers.push(new Int32Array(words))
      this.#room = words * KEYS_PER_FILTER_WORD
    }
    this.#room--
    this.#keys++
    addToFilter(this.#layers[this.#layers.length - 1], hash)
  }

  mayContain(hash: number): boolean {
    if (this.#keys === 0) return false
    for (const layer of this.#layers) if (passesFilter(layer, hash)) return true
    return false
  }
}
