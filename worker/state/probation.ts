/** A key that comes back before about so many others have left is in demand. */
const REMEMBERED_KEYS = 128
/** One key in so many is a sample. Samples are remembered until about as many others have left as a cache can hold. */
const SAMPLING = 16
const REMEMBERED_SAMPLES = 256
/** If this share of the samples comes back, the other keys need not prove themselves. */
const TRUSTED_SHARE = 0.6
/** How much of its weight each count keeps when one more sample leaves. */
const DECAY = 0.98

/**
 * Decides which entries are worth a place in a cache. A new entry stays only until a few more have come after it, and its
 * key's hash is then remembered for a while. It passes if it comes back within that time.
 *
 * In some streams nearly every key comes back, and each would be packed once or more for nothing. A sample shows that, and
 * then only the sample is on probation.
 */
export class Probation<T> {
  readonly #queue: (T | undefined)[]
  #oldest = 0
  readonly #keys = new Int32Array(REMEMBERED_KEYS)
  readonly #samples = new Int32Array(REMEMBERED_SAMPLES)
  #samplesLeft = 0
  #samplesBack = 0

  constructor(places: number) {
    this.#queue = new Array<T | undefined>(places).fill(undefined)
  }

  /** Whether a key that has just been looked up deserves a place at once. */
  passes(hash: number): boolean {
    if (!isSample(hash))
      return this.#samplesBack > TRUSTED_SHARE * this.#samplesLeft || this.#keys[slotOf(hash, this.#keys)] === hash
    const slot = slotOf(hash, this.#samples)
    if (this.#samples[slot] !== hash) return false
    this.#samples[slot] = 0
    this.#samplesBack++
    return true
  }

  /** Gives the entry whose turn this ends. */
  add(entry: T): T | undefined {
    const ended = this.#queue[this.#oldest]
    this.#queue[this.#oldest] = entry
    this.#oldest = (this.#oldest + 1) % this.#queue.length
    return ended
  }

  /** Ends the turns of all. */
  drain(): T[] {
    const ended = this.#queue.filter((entry) => entry !== undefined)
    this.#queue.fill(undefined)
    return ended
  }

  noteLeaving(hash: number): void {
    const remembered = isSample(hash) ? this.#samples : this.#keys
    remembered[slotOf(hash, remembered)] = hash
    if (!isSample(hash)) return
    this.#samplesLeft = DECAY * this.#samplesLeft + 1
    this.#samplesBack *= DECAY
  }
}

function isSample(hash: number): boolean {
  return (hash >>> 24) % SAMPLING === 0
}

function slotOf(hash: number, remembered: Int32Array): number {
  return (hash >>> 8) & (remembered.length - 1)
}
