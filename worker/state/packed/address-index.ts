const LEAST_SLOTS = 8
/** The address of a free slot, and what a search gives at its end. */
export const NONE = -1

/**
 * A hash table from the hashes of keys to the addresses of their entries, with linear probing. It holds no keys, so
 * several entries may have one hash, and the caller tells them apart.
 */
export class AddressIndex {
  /** Two words for each slot: a hash, and an address. A slot is known by the index of its first word. */
  #words = emptySlots(LEAST_SLOTS)
  #count = 0

  /** What it has grown by. */
  get bytes(): number {
    return this.#words.byteLength - 8 * LEAST_SLOTS
  }

  /** The first slot with this hash, or the next one after the slot `after`. */
  find(hash: number, after = (hash << 1) - 2): number {
    const words = this.#words
    const mask = words.length - 1
    for (let slot = (after + 2) & mask; words[slot + 1] !== NONE; slot = (slot + 2) & mask)
      if (words[slot] === hash) return slot
    return NONE
  }

  /** Reads where a search for the hash starts, and gives something that depends on it. */
  touch(hash: number): number {
    return this.#words[(hash << 1) & (this.#words.length - 1)]
  }

  /** The slot of an entry that is known to be in the index. */
  slotOf(hash: number, address: number): number {
    let slot = this.find(hash)
    while (this.#words[slot + 1] !== address) slot = this.find(hash, slot)
    return slot
  }

  addressAt(slot: number): number {
    return this.#words[slot + 1]
  }

  move(slot: number, address: number): void {
    this.#words[slot + 1] = address
  }

  /** Adding and removing may move every slot. */
  add(hash: number, address: number): void {
    const slots = this.#words.length / 2
    this.#count++
    if (this.#count > 0.75 * slots) this.#resize(2 * slots)
    place(this.#words, hash, address)
  }

  remove(slot: number): void {
    const words = this.#words
    const mask = words.length - 1
    let gap = slot
    // A search stops at a free slot, so each later entry that a search reaches through the gap moves into it.
    for (let next = (gap + 2) & mask; words[next + 1] !== NONE; next = (next + 2) & mask) {
      const home = words[next] << 1
      if (((next - home) & mask) < ((next - gap) & mask)) continue
      words[gap] = words[next]
      words[gap + 1] = words[next + 1]
      gap = next
    }
    words[gap + 1] = NONE
    this.#count--
    const slots = words.length / 2
    if (slots > LEAST_SLOTS && this.#count < slots / 8) this.#resize(slots / 2)
  }

  #resize(slots: number): void {
    const old = this.#words
    this.#words = emptySlots(slots)
    for (let slot = 0; slot < old.length; slot += 2)
      if (old[slot + 1] !== NONE) place(this.#words, old[slot], old[slot + 1])
  }
}

function emptySlots(slots: number): Int32Array {
  return new Int32Array(2 * slots).fill(NONE)
}

function place(words: Int32Array, hash: number, address: number): void {
  const mask = words.length - 1
  let slot = (hash << 1) & mask
  while (words[slot + 1] !== NONE) slot = (slot + 2) & mask
  words[slot] = hash
  words[slot + 1] = address
}
