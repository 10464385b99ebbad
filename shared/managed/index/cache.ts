/** Keeps what was used last, up to a total size. */
export class RecentlyUsed<T> {
  readonly #budget: number
  /** What was used since `#older` was set aside. */
  #newer = new Map<string, T>()
  #older = new Map<string, T>()
  #newerBytes = 0
  readonly #loading = new Map<string, Promise<T>>()

  constructor(budget: number) {
    this.#budget = budget
  }

  /** A quick look, which misses what has not been used for a while. */
  peek(key: string): T | undefined {
    return this.#newer.get(key)
  }

  /** Those who ask for a key at the same time share one load. A load that fails is not kept. */
  async get(key: string, bytes: number, load: () => Promise<T>): Promise<T> {
    const value = this.#newer.get(key) ?? this.#older.get(key) ?? (await this.#loadOnce(key, load))
    if (this.#newer.has(key)) return value
    if (this.#newerBytes + bytes > this.#budget / 2) {
      this.#older = this.#newer
      this.#newer = new Map()
      this.#newerBytes = 0
    }
    this.#newer.set(key, value)
    this.#newerBytes += bytes
    return value
  }

  #loadOnce(key: string, load: () => Promise<T>): Promise<T> {
    const loading = this.#loading.get(key) ?? load().finally(() => this.#loading.delete(key))
    this.#loading.set(key, loading)
    return loading
  }
}
