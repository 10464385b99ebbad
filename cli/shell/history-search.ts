import type { Stroke } from './keyboard.js'

/** Ctrl-R: a search back through the history, for text in any letter case. */
export class HistorySearch {
  readonly #entries: readonly string[]
  #wanted = ''
  /** How many newer matches have been passed over. */
  #skipped = 0

  constructor(history: readonly string[]) {
    this.#entries = [...new Set(history.toReversed())]
  }

  get match(): string | undefined {
    return this.#matches()[this.#skipped]
  }

  get status(): string {
    const matches = this.#matches().length
    const found = matches === 0 ? 'no match' : `${this.#skipped + 1} of ${matches}`
    return `search: ${this.#wanted} (${found}; Ctrl-R for an older one, Ctrl-G cancels)`
  }

  /** Gives false for a key that is not part of the search, and so ends it. */
  take({ name, text }: Stroke): boolean {
    if (name === 'ctrl-r') this.#skipped = Math.max(0, Math.min(this.#skipped + 1, this.#matches().length - 1))
    else if (name === 'ctrl-s') this.#skipped = Math.max(0, this.#skipped - 1)
    else if (name === 'backspace') this.#lookFor([...this.#wanted].slice(0, -1).join(''))
    else if (text !== undefined) this.#lookFor(this.#wanted + text)
    else return false
    return true
  }

  #lookFor(text: string): void {
    this.#wanted = text
    this.#skipped = 0
  }

  #matches(): string[] {
    return this.#entries.filter((entry) => entry.toLowerCase().includes(this.#wanted.toLowerCase()))
  }
}
