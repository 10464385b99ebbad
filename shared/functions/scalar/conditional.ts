import { MillraceError } from '../../base/errors.js'
import { type Expression, literal } from '../../plan/expression.js'
import { commonType, mergedType } from '../../types/coercion.js'
import { BOOLEAN, NULL, nullable, STRING } from '../../types/sql-type.js'
import { plainTypeName, typeName } from '../../types/type-name.js'
import { comparator, isOrdered } from '../../values/order.js'
import type { Value } from '../../values/value.js'
import { coerce } from '../cast.js'
import { replaced, type Resolution, type ScalarFunction } from '../definition.js'
import { anything, boolean, constant, optional, resolution, takes } from '../signature.js'
import { lazy } from './logic.js'

function resolveCase(given: readonly Expression[]): Resolution {
  const isCondition = (i: number): boolean => i % 2 === 0 && i < given.length - 1
  const odd = given.find((arg, i) => isCondition(i) && !boolean.accept(arg.type))
  if (odd) throw new MillraceError('type-mismatch', `A condition must be BOOLEAN, not ${plainTypeName(odd.type)}.`)
  const results = given.filter((_, i) => !isCondition(i)).map((arg) => arg.type)
  const type = commonType(results)
  if (!type) {
    const names = [...new Set(results.filter(({ kind }) => kind !== 'null').map(plainTypeName))].join(', ')
    throw new MillraceError('type-mismatch', `The branches have no common type: ${names}.`, {
      hint: 'CAST them to one type.',
    })
  }
  return { type, args: given.map((arg, i) => coerce(arg, isCondition(i) ? BOOLEAN : type)) }
}

/** Casts the arguments to the type that they have in common, which is also the result's. */
export function merged(args: readonly Expression[]): Resolution | undefined {
  const types = args.map((arg) => arg.type)
  // As in Flink, a FLOAT and a DECIMAL after it meet as a DOUBLE.
  const firstFloat = types.findIndex(({ kind }) => kind === 'float')
  const widens = firstFloat >= 0 && types.slice(firstFloat).some(({ kind }) => kind === 'decimal')
  const type = args.length > 0 ? (widens ? commonType : mergedType)(types) : undefined
  return type && { type, args: args.map((arg) => coerce(arg, type)) }
}

function extreme(name: string, sign: 1 | -1): ScalarFunction {
  return {
    name,
    usage: `${name}(a, b, ...)`,
    doc: `The ${name.toLowerCase()} of the values. NULL if any is NULL.`,
    resolve: (args) => (args.every((arg) => isOrdered(arg.type)) ? merged(args) : undefined),
    implement({ type }) {
      const compare = comparator(type)
      const better = (best: Value, value: Value): Value => (compare(value, best) * sign > 0 ? value : best)
      return (...values: Value[]) => values.reduce(better)
    },
  }
}

export const conditionalFunctions: readonly ScalarFunction[] = [
  {
    name: 'CASE',
    usage: 'CASE [value] WHEN a THEN result ... [ELSE result] END',
    doc: 'The result of the first branch that applies. The others are not evaluated.',
    resolve: (args) => (args.length % 2 === 1 ? resolveCase(args) : undefined),
    implement: lazy,
  },
  {
    name: 'COALESCE',
    usage: 'COALESCE(a, b, ...)',
    doc: 'The first value that is not NULL.',
    resolve(given) {
      const found = merged(given)
      return (
        found && resolution(found.type, found.args!, given.some((arg) => arg.type.notNull) ? 'not-null' : 'nullable')
      )
    },
    implement: lazy,
  },
  {
    name: 'IFNULL',
    usage: 'IFNULL(value, replacement)',
    doc: 'The value, or the replacement if it is NULL.',
    resolve: (args, call) => (args.length === 2 && merged(args) ? call('COALESCE', ...args) : undefined),
    implement: replaced,
  },
  {
    name: 'NULLIF',
    usage: 'NULLIF(a, b)',
    doc: 'NULL if they are equal, otherwise a.',
    resolve: (args, call) =>
      args.length === 2 ? call('CASE', call('=', ...args), literal(null, NULL), args[0]) : undefined,
    implement: replaced,
  },
  {
    name: 'IF',
    usage: 'IF(condition, a, b)',
    doc: 'a if the condition is TRUE, otherwise b.',
    resolve(args, call) {
      if (args.length !== 3) return undefined
      const choice = call('CASE', ...args)
      return args[0].type.notNull ? choice : { ...choice, type: nullable(choice.type) }
    },
    implement: replaced,
  },
  extreme('GREATEST', 1),
  extreme('LEAST', -1),
  {
    name: 'CURRENT_DATABASE',
    usage: 'CURRENT_DATABASE()',
    doc: 'The name of the current database.',
    // The planner, which knows the name, passes it.
    resolve: (args) => (args.length === 1 ? coerce(args[0], STRING) : undefined),
    implement: replaced,
  },
  {
    name: 'TYPEOF',
    usage: 'TYPEOF(value[, serializable])',
    doc: "The name of the value's type. With TRUE, STRING and BYTES are spelt out with their lengths.",
    resolve(args) {
      if (!takes([anything, optional(boolean)], STRING)(args)) return undefined
      const name = typeName(args[0].type)
      const spellOut = (word: string): string =>
        word[0] === '`' ? word : `${word === 'STRING' ? 'VARCHAR' : 'VARBINARY'}(2147483647)`
      return literal(constant(args[1]) ? name.replace(/`[^`]*`|STRING|BYTES/g, spellOut) : name, STRING)
    },
    implement: replaced,
  },
]
