import { MillraceError } from '../base/errors.js'
import type { Call, Expression } from '../plan/expression.js'
import type { SqlType } from '../types/sql-type.js'
import type { Value } from '../values/value.js'

/** Takes values in the layout of the argument types that `resolve` chose. */
export type Implementation = (...args: never[]) => Value

/** What a function may know besides its arguments. */
export interface Environment {
  readonly timeZone: string
  /** The operator's current watermark, or -Infinity before the first. */
  watermark(): number
  /** The code of one of the plan's user functions. */
  userFunction(name: string): Implementation
}

export interface Resolution {
  readonly type: SqlType
  /** The arguments as the implementation takes them, with casts. Absent when they stay as they are. */
  readonly args?: readonly Expression[]
}

/** Resolves a call of another scalar function, for a function that is defined in its terms. */
export type CallBuilder = (name: string, ...args: Expression[]) => Expression

/** All there is to know about a built-in scalar function or operator. */
export interface ScalarFunction {
  readonly name: string
  readonly aliases?: readonly string[]
  /** How it is written, for the reference and for errors. */
  readonly usage: string
  readonly doc: string
  /** Gives an expression to put in the call's place, or undefined when the arguments do not fit. */
  resolve(args: readonly Expression[], call: CallBuilder): Resolution | Expression | undefined
  /** Called once for each place in a query, so work that depends on types or literal arguments belongs here. */
  implement(call: Call, environment: Environment): Implementation
  /** JavaScript for the result, given the names of variables that hold the arguments. Only for the hottest cases. */
  inline?(args: readonly string[], call: Call): string | undefined
  /** The implementation is called with NULL arguments too. Otherwise any NULL argument gives NULL. */
  readonly takesNulls?: boolean
  /** The result depends on more than the arguments, so a call is never folded or shared. */
  readonly volatile?: boolean
}

/** A function that is named at the start of its usage, and does the same whatever the call. */
export function plain(
  usage: string,
  doc: string,
  resolve: ScalarFunction['resolve'],
  implementation: Implementation,
): ScalarFunction {
  return { name: nameIn(usage), usage, doc, resolve, implement: () => implementation }
}

export function nameIn(usage: string): string {
  return usage.slice(0, usage.indexOf('('))
}

/** The `implement` of a function that `resolve` always replaces. */
export function replaced(call: Call): never {
  throw new Error(`${call.name} was not resolved`)
}

/** The error for a value that a function cannot work with. */
export function badValue(message: string, hint?: string): MillraceError {
  return new MillraceError('bad-value', message, { hint })
}
