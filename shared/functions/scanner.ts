/** Reads a small language, such as a pattern or a path, token by token. Each token's expression starts with `^`. */
export class TokenReader {
  protected rest: string

  constructor(text: string) {
    this.rest = text
  }

  protected take(token: RegExp): RegExpExecArray | null {
    const match = token.exec(this.rest)
    if (match) this.rest = this.rest.slice(match[0].length)
    return match
  }

  protected need(token: RegExp): RegExpExecArray {
    const match = this.take(token)
    if (!match) throw new SyntaxError(`Unexpected ${this.rest}`)
    return match
  }
}

/** Undefined if what is read has a mistake. */
export function ifWellFormed<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch (error) {
    if (error instanceof SyntaxError) return undefined
    throw error
  }
}
