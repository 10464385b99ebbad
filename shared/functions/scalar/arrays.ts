import type { Expression } from '../../plan/expression.js'
import { mergedType, withNullability } from '../../types/coercion.js'
import { arrayOf, BOOLEAN, INT, isText, type SqlType, STRING } from '../../types/sql-type.js'
import { comparator, equality, identifier, isOrdered } from '../../values/order.js'
import type { Row, Value } from '../../values/value.js'
import { coerce } from '../cast.js'
import { plain, type Resolution, type ScalarFunction } from '../definition.js'
import {
  array,
  boolean,
  count,
  elementOf,
  family,
  type Nullability,
  optional,
  repeated,
  resolution,
  type Resolver,
  sameAsFirst,
  takes,
  text,
} from '../signature.js'
import { merged } from './conditional.js'

/** An array and a value, cast so that the value could be an element. The result is by default such an array. */
function withElement(result?: SqlType, nullability: Nullability = 'by-first'): Resolver {
  return (args) => {
    if (args.length !== 2 || !array.accept(args[0].type)) return undefined
    const own = elementOf(args[0].type)
    const common = mergedType([own, args[1].type])
    if (!common) return undefined
    // An array of decimals keeps its digits.
    const element = !result && own.kind === 'decimal' ? withNullability(own, common.notNull) : common
    return resolution(
      result ?? arrayOf(element),
      [coerce(args[0], arrayOf(element)), coerce(args[1], element)],
      nullability,
    )
  }
}

function ofArrays(args: readonly Expression[]): Resolution | undefined {
  return merged(takes([repeated(array)], sameAsFirst)(args)?.args ?? [])
}

function elementFunction(
  name: string,
  doc: string,
  resolve: Resolver,
  apply: (elements: Row, value: Value, matches: (element: Value) => boolean) => Value,
): ScalarFunction {
  return {
    name,
    usage: `${name}(array, value)`,
    doc,
    takesNulls: true,
    resolve,
    implement({ args }) {
      const same = equality(args[1].type)
      return (elements: Row | null, value: Value) =>
        elements && apply(elements, value, (element) => same(element, value))
    },
  }
}

/** The first of each value, among those that pass the test. */
function distinct(elements: Row, identify: (value: Value) => unknown, test = (_: unknown): boolean => true): Row {
  const seen = new Set<unknown>()
  return elements.filter((element) => {
    const identity = identify(element)
    if (seen.has(identity)) return false
    seen.add(identity)
    return test(identity)
  })
}

/** `shared` says whether to keep the first array's elements that the second has, or those that it lacks. */
function setFunction(name: string, doc: string, shared?: boolean): ScalarFunction {
  return {
    name,
    usage: `${name}(array, array)`,
    doc,
    resolve: (args) => (args.length === 2 ? ofArrays(args) : undefined),
    implement({ type }) {
      const identify = identifier(elementOf(type))
      if (shared === undefined) return (a: Row, b: Row) => distinct([...a, ...b], identify)
      return (a: Row, b: Row) => {
        const others = new Set(b.map(identify))
        return distinct(a, identify, (identity) => others.has(identity) === shared)
      }
    },
  }
}

const ordered = family((type) => type.kind === 'array' && isOrdered(type.element), arrayOf(INT))
const texts = family((type) => type.kind === 'array' && isText(type.element), arrayOf(STRING))
const present = (elements: Row): Value[] => elements.filter((element) => element !== null)

function extreme(name: string, doc: string, sign: 1 | -1): ScalarFunction {
  return {
    name,
    usage: `${name}(array)`,
    doc,
    resolve: takes([ordered], ([type]) => elementOf(type), 'nullable'),
    implement({ type }) {
      const compare = comparator(type)
      const better = (best: Value, value: Value): Value =>
        best === null || compare(value, best) * sign > 0 ? value : best
      return (elements: Row) => present(elements).reduce(better, null)
    },
  }
}

function slice(elements: Row, start: number, end = elements.length): Row {
  const position = (given: number): number => (given < 0 ? given + elements.length + 1 : given || 1)
  return elements.slice(Math.max(position(start), 1) - 1, Math.max(position(end), 0))
}

export const arrayFunctions: readonly ScalarFunction[] = [
  elementFunction(
    'ARRAY_CONTAINS',
    'Whether the value, which may be NULL, is an element.',
    withElement(BOOLEAN),
    (elements, _, matches) => elements.some(matches),
  ),
  elementFunction(
    'ARRAY_POSITION',
    'The first position of the value, counting from 1, or 0.',
    withElement(INT, 'by-arguments'),
    (elements, value, matches) => (value === null ? null : elements.findIndex(matches) + 1),
  ),
  elementFunction('ARRAY_APPEND', 'The array with the value at its end.', withElement(), (elements, value) => [
    ...elements,
    value,
  ]),
  elementFunction('ARRAY_PREPEND', 'The array with the value at its start.', withElement(), (elements, value) => [
    value,
    ...elements,
  ]),
  elementFunction('ARRAY_REMOVE', 'The array without the value.', withElement(), (elements, _, matches) =>
    elements.filter((element) => !matches(element)),
  ),
  plain('ARRAY_CONCAT(array, ...)', 'The elements of all the arrays.', ofArrays, (...arrays: Row[]) => arrays.flat()),
  {
    name: 'ARRAY_DISTINCT',
    usage: 'ARRAY_DISTINCT(array)',
    doc: 'The first of each value.',
    resolve: takes([array], sameAsFirst),
    implement({ type }) {
      const identify = identifier(elementOf(type))
      return (elements: Row) => distinct(elements, identify)
    },
  },
  setFunction('ARRAY_UNION', 'The distinct elements of both.'),
  setFunction('ARRAY_INTERSECT', 'The distinct elements of the first that the second has.', true),
  setFunction('ARRAY_EXCEPT', 'The distinct elements of the first that the second lacks.', false),
  plain('ARRAY_REVERSE(array)', 'The elements from last to first.', takes([array], sameAsFirst), (elements: Row) =>
    elements.toReversed(),
  ),
  plain(
    'ARRAY_SLICE(array, start[, end])',
    'The elements from start to end, both included. Positions count from 1, or from the end if negative.',
    takes([array, count, optional(count)], sameAsFirst),
    slice,
  ),
  {
    name: 'ARRAY_SORT',
    usage: 'ARRAY_SORT(array[, ascending[, nulls_first]])',
    doc: 'The elements in order. By default NULL is the least.',
    resolve: takes([ordered, optional(boolean), optional(boolean)], sameAsFirst),
    implement({ type }) {
      const compare = comparator(elementOf(type))
      return (elements: Row, ascending: boolean = true, nullsFirst: boolean = ascending) => {
        const sorted = present(elements).sort(ascending ? compare : (a, b) => compare(b, a))
        const nulls = elements.filter((element) => element === null)
        return nullsFirst ? [...nulls, ...sorted] : [...sorted, ...nulls]
      }
    },
  },
  extreme('ARRAY_MIN', 'The least element that is not NULL.', -1),
  extreme('ARRAY_MAX', 'The greatest element that is not NULL.', 1),
  plain(
    'ARRAY_JOIN(array, separator[, null_text])',
    'Joins an array of text. NULL is left out unless it is given a text.',
    takes([texts, text, optional(text)], STRING),
    (elements: Row, separator: string, nullText?: string) =>
      present(elements.map((element) => element ?? nullText ?? null)).join(separator),
  ),
]
