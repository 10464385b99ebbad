// A short way to write the `resolve` of a function whose arguments each have a family of types.
import type { Expression } from '../plan/expression.js'
import { withNullability } from '../types/coercion.js'
import {
  arrayOf,
  BIGINT,
  BOOLEAN,
  BYTES,
  DOUBLE,
  INT,
  isBinary,
  isInteger,
  isNumeric,
  isText,
  mapOf,
  NULL,
  type SqlType,
  STRING,
} from '../types/sql-type.js'
import type { Value } from '../values/value.js'
import { coerce } from './cast.js'
import type { Resolution } from './definition.js'

export interface Parameter {
  /** The type that the argument is cast to, or undefined if it does not fit. */
  accept(type: SqlType): SqlType | undefined
  readonly optional?: boolean
  /** It is the last, and stands for any number of arguments. */
  readonly repeated?: boolean
}

/** Takes the types that pass the test as they are, and a bare NULL as `usual`. */
export function family(test: (type: SqlType) => boolean, usual: SqlType): Parameter {
  return { accept: (type) => (test(type) ? type : type.kind === 'null' ? usual : undefined) }
}

function convertedTo(target: SqlType, test: (type: SqlType) => boolean): Parameter {
  return { accept: (type) => (test(type) || type.kind === 'null' ? target : undefined) }
}

export const anything = family(() => true, NULL)
export const boolean = family((type) => type.kind === 'boolean', BOOLEAN)
export const text = family(isText, STRING)
export const bytes = family(isBinary, BYTES)
export const textOrBytes = family((type) => isText(type) || isBinary(type), STRING)
export const numeric = family(isNumeric, INT)
export const array = family((type) => type.kind === 'array', arrayOf(NULL))
export const map = family((type) => type.kind === 'map', mapOf(NULL, NULL))
export const double = convertedTo(DOUBLE, isNumeric)
export const long = convertedTo(BIGINT, isInteger)
/** A position or a count, as a plain number. A BIGINT goes by way of DOUBLE, which keeps a huge one huge. */
export const count: Parameter = {
  accept: (type) => (type.kind === 'bigint' ? DOUBLE : family(isInteger, INT).accept(type)),
}

export const optional = (parameter: Parameter): Parameter => ({ ...parameter, optional: true })
export const repeated = (parameter: Parameter): Parameter => ({ ...parameter, repeated: true })

type Result = SqlType | ((types: readonly SqlType[], args: readonly Expression[]) => SqlType | undefined)

/** When the result's type says NOT NULL. By default, when that of every argument does. */
export type Nullability = 'by-arguments' | 'by-first' | 'nullable' | 'not-null'

export type Resolver = (args: readonly Expression[]) => Resolution | undefined

export const sameAsFirst = (types: readonly SqlType[]): SqlType => types[0]

export function takes(parameters: readonly Parameter[], result: Result, nullability?: Nullability): Resolver {
  const last = parameters.at(-1)
  return (given) => {
    if (given.length < parameters.filter((parameter) => !parameter.optional).length) return undefined
    const types = given.map((arg, i) => (parameters[i] ?? (last?.repeated ? last : undefined))?.accept(arg.type))
    if (!types.every((type) => type !== undefined)) return undefined
    const args = given.map((arg, i) => coerce(arg, types[i]))
    const type = typeof result === 'function' ? result(types, args) : result
    return type && resolution(type, args, nullability)
  }
}

export function resolution(type: SqlType, args: readonly Expression[], nullability?: Nullability): Resolution {
  const deciding = nullability === 'by-first' ? args.slice(0, 1) : args
  const isNotNull =
    nullability === 'not-null' || (nullability !== 'nullable' && deciding.every((arg) => arg.type.notNull))
  return { type: withNullability(type, isNotNull), args }
}

/** The first of several signatures that fits. */
export function either(...resolvers: readonly Resolver[]): Resolver {
  return (args) => resolvers.reduce<Resolution | undefined>((found, resolve) => found ?? resolve(args), undefined)
}

/** The value of an argument that is a literal. */
export function constant(arg: Expression | undefined): Value | undefined {
  return arg?.kind === 'literal' ? arg.value : undefined
}

export function elementOf(type: SqlType): SqlType {
  return type.kind === 'array' || type.kind === 'multiset' ? type.element : NULL
}
