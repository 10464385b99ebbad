import { addToFilter, hashText, KEYS_PER_FILTER_WORD, passesFilter, scramble } from '../../shared/values/hash.js'

const FIRST_LAYER_WORDS = 1 << 10

/**
 * A Bloom filter of the keys on disk, which saves the LevelDB read for a key that cannot exist. It grows by layers,
 * each four times the last, so it never needs the keys again.
 */
export class KeyFilter {
  readonly #layers: Int32Array[] = []
  #room = 0
  #keys = 0

  get keys(): number {
    return this.#keys
  }

  get bytes(): number {
    return this.#layers.reduce((sum, layer) => sum + layer.byteLength, 0)
  }

  add(key: string): void {
    if (this.#room === 0) {
      const words = FIRST_LAYER_WORDS * 4 ** this.#layers.length
      this.#layers.push(new Int32Array(words))
      this.#room = words * KEYS_PER_FILTER_WORD
    }
    this.#room--
    this.#keys++
    addToFilter(this.#layers[this.#layers.length - 1], scramble(hashText(key)))
  }

  mayContain(key: string): boolean {
    if (this.#keys === 0) return false
    const hash = scramble(hashText(key))
    for (const layer of this.#layers) if (passesFilter(layer, hash)) return true
    return false
  }
}
