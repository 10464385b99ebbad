export interface Spillable {
  /** Evicts this share of each table, or more of one that has outgrown its quota. */
  spill(share: number): Promise<void>
}

/** The one budget that all of a worker's state caches share. Tasks check it between batches. */
export class StateMemory {
  /** Kept up to date by the caches. */
  bytes = 0
  readonly budget: number
  readonly #states = new Set<Spillable>()
  #spilling?: Promise<void>

  constructor(budget: number) {
    this.budget = budget
  }

  get exceeded(): boolean {
    return this.bytes > this.budget
  }

  add(state: Spillable): void {
    this.#states.add(state)
  }

  delete(state: Spillable): void {
    this.#states.delete(state)
  }

  /** Moves cold entries to disk, from each cache in proportion to its size, until there is some room again. */
  makeRoom(): Promise<void> {
    this.#spilling ??= this.#spill().finally(() => {
      this.#spilling = undefined
    })
    return this.#spilling
  }

  async #spill(): Promise<void> {
    const share = 1 - (0.95 * this.budget) / this.bytes
    for (const state of [...this.#states]) await state.spill(share)
  }
}
