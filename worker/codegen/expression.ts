import { unreachable } from '../../shared/base/errors.js'
import type { Environment } from '../../shared/functions/definition.js'
import { isVolatile, scalarFunction } from '../../shared/functions/registry.js'
import { type Call, type Expression, fingerprint } from '../../shared/plan/expression.js'
import type { Code } from './code.js'

/**
 * Writes the statements that evaluate expressions over one row, and gives the name that holds each result. A part that
 * occurs twice is evaluated once. AND, OR, CASE and COALESCE evaluate only what they need.
 */
export class ExpressionWriter {
  readonly #code: Code
  readonly #environment: Environment
  readonly #readColumn: (index: number) => string
  /** The results that every path to the current line has computed. */
  #known = new Map<string, string>()

  constructor(code: Code, environment: Environment, readColumn = (index: number): string => `row[${index}]`) {
    this.#code = code
    this.#environment = environment
    this.#readColumn = readColumn
  }

  write(expression: Expression): string {
    if (expression.kind === 'literal') return expression.value === null ? 'null' : this.#code.bind(expression.value)
    const print = fingerprint(expression)
    const known = this.#known.get(print)
    if (known) return known
    const result = this.#compute(expression)
    if (!isVolatile(expression)) this.#known.set(print, result)
    return result
  }

  /** Writes a block that may not run, so that nothing after it relies on its results. */
  block(opening: string, writeBody: () => void): void {
    const outside = this.#known
    this.#known = new Map(outside)
    this.#code.add(`${opening} {`)
    writeBody()
    this.#code.add('}')
    this.#known = outside
  }

  #compute(expression: Exclude<Expression, { kind: 'literal' }>): string {
    switch (expression.kind) {
      case 'column':
        return this.#define(this.#readColumn(expression.index))
      case 'field': {
        const row = this.write(expression.row)
        return this.#define(`${row} === null ? null : ${row}[${expression.index}]`)
      }
      case 'call':
        return (expression.user ? undefined : this.#lazyForm(expression)) ?? this.#call(expression)
      default:
        return unreachable(expression)
    }
  }

  #call(call: Call): string {
    const args = call.args.map((arg) => this.write(arg))
    const invoke = (implementation: unknown): string => `${this.#code.bind(implementation)}(${args.join(', ')})`
    if (call.user) return this.#define(invoke(this.#environment.userFunction(call.name)))
    const definition = scalarFunction(call.name)
    const result = definition.inline?.(args, call) ?? invoke(definition.implement(call, this.#environment))
    const mayBeNull = args.filter((name, i) => name === 'null' || call.args[i].kind !== 'literal')
    if (definition.takesNulls || mayBeNull.length === 0) return this.#define(result)
    return this.#define(`${mayBeNull.map((name) => `${name} === null`).join(' || ')} ? null : (${result})`)
  }

  #lazyForm({ name, args }: Call): string | undefined {
    if (name === 'AND' || name === 'OR') {
      const decisive = name === 'OR'
      return this.#firstOf(`${!decisive}`, (result, leave) => {
        for (const arg of args) {
          const value = this.write(arg)
          this.#code.add(`if (${value} === ${decisive}) ${leave(value)}`, `if (${value} === null) ${result} = null;`)
        }
      })
    }
    if (name === 'COALESCE') {
      return this.#firstOf('null', (_, leave) => {
        for (const arg of args) {
          const value = this.write(arg)
          this.#code.add(`if (${value} !== null) ${leave(value)}`)
        }
      })
    }
    if (name !== 'CASE') return undefined
    // Its arguments are each condition followed by its result, and last the ELSE result.
    return this.#firstOf('null', (_, leave) => {
      for (let i = 0; i + 1 < args.length; i += 2) {
        this.block(`if (${this.write(args[i])} === true)`, () => this.#code.add(leave(this.write(args[i + 1]))))
      }
      this.#code.add(leave(this.write(args[args.length - 1])))
    })
  }

  /** A block that is left as soon as its result is known. */
  #firstOf(initial: string, writeBody: (result: string, leave: (value: string) => string) => void): string {
    const result = this.#code.variable()
    this.#code.add(`let ${result} = ${initial};`)
    this.block(`${result}:`, () => writeBody(result, (value) => `{ ${result} = ${value}; break ${result}; }`))
    return result
  }

  #define(source: string): string {
    const name = this.#code.variable()
    this.#code.add(`const ${name} = ${source};`)
    return name
  }
}
