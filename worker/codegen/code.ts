let compiled = 0

/**
 * Builds one generated function. Source text comes only from Millrace's own templates; anything that a user wrote,
 * names included, goes through `bind` and reaches the function as a constant.
 */
export class Code {
  readonly #constants: unknown[] = []
  readonly #lines: string[] = []
  readonly #temporaries: string[] = []
  #variables = 0

  /** The name under which the generated code sees a value. */
  bind(value: unknown): string {
    const known = typeof value === 'function' ? this.#constants.indexOf(value) : -1
    if (known >= 0) return `c${known}`
    this.#constants.push(value)
    return `c${this.#constants.length - 1}`
  }

  /** A name that is not used yet. */
  variable(): string {
    this.#variables++
    return `v${this.#variables}`
  }

  /**
   * An expression that makes a row. V8 lays out an array of only numbers in other ways, and code that meets several
   * layouts is slow and is compiled again and again. So every row starts with a null in it.
   */
  row(cells: readonly string[]): string {
    if (cells.length === 0) return '[]'
    const first = this.variable()
    const row = this.variable()
    this.#temporaries.push(first, row)
    const literal = [this.bind(null), ...cells.slice(1)].join(', ')
    return `(${first} = ${cells[0]}, ${row} = [${literal}], ${row}[0] = ${first}, ${row})`
  }

  add(...lines: string[]): void {
    this.#lines.push(...lines)
  }

  /** Makes the lines so far the body of a function with these parameters. */
  compile<F>(parameters: string): F {
    const constants = this.#constants.map((_, i) => `const c${i} = constants[${i}];`)
    const body = [...this.#temporaries.map((name) => `let ${name};`), ...this.#lines]
    // The count makes each source unique. V8 would compile equal sources once, and could then not inline their constants.
    compiled++
    const source = [
      `"use strict"; // ${compiled}`,
      ...constants,
      `return function (${parameters}) {`,
      ...body,
      '}',
    ].join('\n')
    return new Function('constants', source)(this.#constants) as F
  }
}
