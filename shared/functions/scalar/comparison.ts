import { MillraceError } from '../../base/errors.js'
import type { Expression } from '../../plan/expression.js'
import { commonType, digitsOf, mergedType } from '../../types/coercion.js'
import {
  BOOLEAN,
  decimal,
  INT,
  isBinary,
  isFloating,
  isInteger,
  isNumeric,
  isText,
  isTimestamp,
  type SqlType,
  STRING,
} from '../../types/sql-type.js'
import { plainTypeName } from '../../types/type-name.js'
import { comparator, equality, identifier, isOrdered, isPrimitive } from '../../values/order.js'
import type { Value } from '../../values/value.js'
import { castTo, coerce, keepsLayout } from '../cast.js'
import { isTemporal } from '../conversion.js'
import type { ScalarFunction } from '../definition.js'
import { constant, resolution } from '../signature.js'

/** The type in which values of these types are compared. Text is read as whatever it is compared with. */
function comparedType(all: readonly SqlType[]): SqlType | undefined {
  const known = all.filter((type) => type.kind !== 'null')
  const others = known.filter((type) => !isText(type))
  if (others.length === 0) return commonType(all)
  const readable = (type: SqlType): boolean => isNumeric(type) || isTemporal(type) || type.kind === 'boolean'
  if (others.length < known.length && !others.every(readable)) return undefined
  if (others.every(isTimestamp)) return mergedType(others)
  // A number in text need not fit the TINYINT that it is compared with.
  const common = commonType(others.length < known.length && others.every(isInteger) ? [...others, INT] : others)
  if (common?.kind !== 'decimal') return common
  // Nothing may be rounded away, even if that takes more digits than a column can have.
  const digits = others.map(digitsOf)
  const scale = Math.max(...digits.map((each) => each.scale))
  return decimal(Math.max(...digits.map((each) => each.precision - each.scale)) + scale, scale)
}

/** Casts only the arguments whose values would change, so that the planner still sees a plain column where it can. */
function align(args: readonly Expression[], type: SqlType | undefined, lenient: boolean): Expression[] | undefined {
  if (!type) return undefined
  return args.map((arg) => {
    if (lenient && isText(arg.type) && !isText(type) && arg.kind !== 'literal') return castTo(arg, type, 'try')
    return arg.type.kind !== 'null' && keepsLayout(arg.type, type) ? arg : coerce(arg, type)
  })
}

const typesOf = (args: readonly Expression[]): SqlType[] => args.map((arg) => arg.type)

function alignForEquality(args: readonly Expression[]): Expression[] | undefined {
  const types = typesOf(args)
  if (types.some(isText) && types.some(isNumeric)) {
    throw new MillraceError('type-mismatch', `Cannot test ${types.map(plainTypeName).join(' and ')} for equality.`, {
      hint: 'CAST one side to the type of the other.',
    })
  }
  return args.length === 2 ? align(args, comparedType(types), true) : undefined
}

/** The fields of a row that is written out, as in `(a, b)`. Such rows are compared field by field, so a NULL is unknown. */
function writtenFields(expression: Expression): readonly Expression[] | undefined {
  const isRow = expression.kind === 'call' && expression.name === 'ROW' && !expression.user
  return isRow && expression.args.length > 0 ? expression.args : undefined
}

function equalityTest(name: string, equal: boolean, doc: string, takesNulls = false): ScalarFunction {
  return {
    name,
    usage: `a ${name} b`,
    doc,
    takesNulls,
    resolve(given, call) {
      const [left, right] = given.map(writtenFields)
      if (!takesNulls && left && left.length === right?.length) {
        const tests = left.map((field, i) => call(name, field, right[i]))
        return tests.length === 1 ? tests[0] : call(equal ? 'AND' : 'OR', ...tests)
      }
      const args = alignForEquality(given)
      return args && resolution(BOOLEAN, args, takesNulls ? 'not-null' : 'by-arguments')
    },
    implement({ args: [{ type }] }) {
      const same = isPrimitive(type) ? (a: Value, b: Value) => a === b : equality(type)
      return (a: Value, b: Value) => same(a, b) === equal
    },
    inline: ([a, b], { args }) => (isPrimitive(args[0].type) ? `${a} ${equal ? '===' : '!=='} ${b}` : undefined),
  }
}

/** JavaScript's order of strings differs from ours only where both have a unit from the surrogates upwards. */
function ordersNatively(args: readonly Expression[]): boolean {
  if (!isText(args[0].type)) return !isBinary(args[0].type)
  return args.some((arg) => arg.kind === 'literal' && !/[\ud800-\uffff]/.test(arg.value as string))
}

function orderTest(name: string, doc: string, holds: (a: number, b: number) => boolean): ScalarFunction {
  return {
    name,
    usage: `a ${name} b`,
    doc,
    resolve(given) {
      const type = given.length === 2 ? comparedType(typesOf(given)) : undefined
      const args = type && isOrdered(type) ? align(given, type, false) : undefined
      return args && resolution(BOOLEAN, args)
    },
    implement({ args }) {
      const compare = comparator(args[0].type)
      return ordersNatively(args) ? holds : (a: Value, b: Value) => holds(compare(a, b), 0)
    },
    inline: ([a, b], { args }) => (ordersNatively(args) ? `${a} ${name} ${b}` : undefined),
  }
}

/** The type in which IN compares. Numbers in the list take the value's type, or a FLOAT would never equal 0.1. */
function listType(value: SqlType, list: readonly SqlType[]): SqlType | undefined {
  if (!list.every(isNumeric)) return comparedType([value, ...list])
  return isText(value) ? STRING : (isFloating(value) ? mergedType : comparedType)([value, ...list])
}

const SHORT_LIST = 4

const inList: ScalarFunction = {
  name: 'IN',
  usage: 'value IN (a, b, ...)',
  doc: 'Whether the value equals one in the list. NULL if it does not and the list holds a NULL.',
  takesNulls: true,
  resolve(given, call) {
    const [value, ...list] = given
    if (list.length === 0) return undefined
    if (given.every(writtenFields)) return call('OR', ...list.map((item) => call('=', value, item)))
    const args = align(given, listType(value.type, typesOf(list)), true)
    if (!args || list.every((item) => item.kind === 'literal')) return args && resolution(BOOLEAN, args)
    return call('OR', ...args.slice(1).map((item) => call('=', args[0], item)))
  },
  implement({ args: [{ type }, ...list] }) {
    const identify = identifier(type)
    if (list.every((item) => item.kind === 'literal')) {
      const members = new Set(list.map((item) => identify(item.value)))
      const otherwise = list.some((item) => item.value === null) ? null : false
      return (value: Value) => (value === null ? null : members.has(identify(value)) || otherwise)
    }
    return (value: Value, ...items: Value[]) => {
      if (value === null) return null
      return items.map(identify).includes(identify(value)) || (items.includes(null) ? null : false)
    }
  },
  inline([value, ...items], { args: [{ type }, ...list] }) {
    if (!isPrimitive(type) || list.length > SHORT_LIST || list.some((item) => (constant(item) ?? null) === null)) {
      return undefined
    }
    return `${value} === null ? null : ${items.map((item) => `${value} === ${item}`).join(' || ')}`
  },
}

export const comparisonFunctions: readonly ScalarFunction[] = [
  equalityTest(
    '=',
    true,
    'Whether they are equal. Rows and collections are compared by their contents. `(a, b) = (c, d)` is `a = c AND b = d`.',
  ),
  equalityTest('<>', false, 'Whether they differ.'),
  orderTest('<', 'Whether a is less. Text is ordered by its UTF-8 bytes.', (a, b) => a < b),
  orderTest('<=', 'Whether a is less or equal.', (a, b) => a <= b),
  orderTest('>', 'Whether a is greater.', (a, b) => a > b),
  orderTest('>=', 'Whether a is greater or equal.', (a, b) => a >= b),
  equalityTest('IS DISTINCT FROM', false, 'As `<>`, but NULL is a value like any other.', true),
  equalityTest('IS NOT DISTINCT FROM', true, 'As `=`, but NULL is a value like any other.', true),
  inList,
]
