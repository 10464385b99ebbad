/** Keeps what was used last, up to a total size. */
export class RecentlyUsed<T> {
  readonly #budget: number
  /** What was used since `#older` was set aside. */
  #newer = new Map<string, T>()
  #older = new Map<string, T>()
  #newerBytes = 0

  constructor(budget: number) {
    this.#budget = budget
  }

  /** A load that fails is not kept. */
  async get(key: string, bytes: number, load: () => Promise<T>): Promise<T> {
    const recent = this.#newer.get(key)
    if (recent !== undefined) return recent
    const value = this.#older.get(key) ?? (await load())
    if (this.#newerBytes + bytes > this.#budget / 2) {
      this.#older = this.#newer
      this.#newer = new Map()
      this.#newerBytes = 0
    }
    this.#newer.set(key, value)
    this.#newerBytes += bytes
    return value
  }
}
