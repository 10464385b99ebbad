/** Runs actions one at a time, in the order in which they were given. One that fails does not stop the next. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(action: () => Promise<T>): Promise<T> {
    const result = this.#last.then(action)
    this.#last = result.catch(() => {})
    return result
  }
}

/** A mutex for each key. It holds nothing for a key that has no action waiting. */
export class KeyedMutex {
  readonly #held = new Map<string, { readonly mutex: Mutex; actions: number }>()

  async run<T>(key: string, action: () => Promise<T>): Promise<T> {
    const entry = this.#held.get(key) ?? { mutex: new Mutex(), actions: 0 }
    this.#held.set(key, entry)
    entry.actions++
    try {
      return await entry.mutex.run(action)
    } finally {
      entry.actions--
      if (entry.actions === 0) this.#held.delete(key)
    }
  }
}
