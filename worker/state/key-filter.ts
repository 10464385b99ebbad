import { hashText, scramble } from '../encoding/hash.js'

const FIRST_LAYER_WORDS = 1 << 10
const KEYS_PER_WORD = 2

/**
 * A Bloom filter of the keys on disk, which saves the LevelDB read for a key that cannot exist. Each key sets five bits
 * of one word. It grows by layers, each four times the last, so it never needs the keys again.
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
      this.#room = words * KEYS_PER_WORD
    }
    this.#room--
    this.#keys++
    const hash = scramble(hashText(key))
    const layer = this.#layers[this.#layers.length - 1]
    layer[hash & (layer.length - 1)] |= bitsOf(hash)
  }

  mayContain(key: string): boolean {
    if (this.#keys === 0) return false
    const hash = scramble(hashText(key))
    const bits = bitsOf(hash)
    for (const layer of this.#layers) if ((layer[hash & (layer.length - 1)] & bits) === bits) return true
    return false
  }
}

function bitsOf(hash: number): number {
  const h = scramble(hash + 0x9e3779b9)
  return (1 << h) | (1 << (h >>> 5)) | (1 << (h >>> 10)) | (1 << (h >>> 15)) | (1 << (h >>> 20))
}
