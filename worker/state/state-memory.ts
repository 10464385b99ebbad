export interface Spillable {
  /** Packs this share of its decoded values, or more of a table that has outgrown its quota. */
  pack(share: number): Promise<void>
  /** Moves this share of its packed entries to the disk. */
  spill(share: number): Promise<void>
}

/** A full budget is cut back to this share of it. */
const TARGET_SHARE = 0.95
/** Of a full budget, decoded values may have this much. Packed, several times as many fit. */
const HEAP_SHARE = 0.4
/** Operators may reserve this much of the budget for values that cannot be evicted. */
const RESERVED_SHARE = 0.25

/** The one budget that all of a worker's state shares. Tasks check it between batches. */
export class StateMemory {
  /** Of decoded values and packed entries together. The states keep it up. */
  bytes = 0
  /** Of decoded values alone. */
  heapBytes = 0
  readonly budget: number
  readonly #states = new Set<Spillable>()
  #reservedBytes = 0
  #spilling?: Promise<void>

  constructor(budget: number) {
    this.budget = budget
  }

  get exceeded(): boolean {
    return this.bytes > this.budget
  }

  countHeap(bytes: number): void {
    this.bytes += bytes
    this.heapBytes += bytes
  }

  /** Says whether there was room. */
  reserve(bytes: number): boolean {
    if (this.#reservedBytes + bytes > RESERVED_SHARE * this.budget) return false
    this.#reservedBytes += bytes
    this.countHeap(bytes)
    return true
  }

  release(reservedBytes: number): void {
    this.#reservedBytes -= reservedBytes
    this.countHeap(-reservedBytes)
  }

  add(state: Spillable): void {
    this.#states.add(state)
  }

  delete(state: Spillable): void {
    this.#states.delete(state)
  }

  /** Takes cold entries from each state in proportion to its size, until there is some room again. */
  makeRoom(): Promise<void> {
    this.#spilling ??= this.#spill().finally(() => {
      this.#spilling = undefined
    })
    return this.#spilling
  }

  async #spill(): Promise<void> {
    const target = TARGET_SHARE * this.budget
    const heapShare = 1 - (HEAP_SHARE * target) / this.heapBytes
    if (heapShare > 0) for (const state of [...this.#states]) await state.pack(heapShare)
    const packedShare = (this.bytes - target) / (this.bytes - this.heapBytes)
    if (packedShare > 0) for (const state of [...this.#states]) await state.spill(Math.min(1, packedShare))
  }
}
