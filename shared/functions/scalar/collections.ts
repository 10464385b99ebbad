// Making rows, arrays and maps, reading from them, and the functions of maps.
import type { Expression } from '../../plan/expression.js'
import { commonType } from '../../types/coercion.js'
import { arrayOf, childTypes, INT, mapOf, nullable, rowOf, type SqlType } from '../../types/sql-type.js'
import { equality, mapBuilder } from '../../values/order.js'
import type { MapValue, Row, Value } from '../../values/value.js'
import { coerce } from '../cast.js'
import { badValue, type Resolution, type ScalarFunction } from '../definition.js'
import {
  array,
  constant,
  count,
  elementOf,
  family,
  map,
  repeated,
  resolution,
  sameAsFirst,
  takes,
} from '../signature.js'
import { merged } from './conditional.js'

const listed = (names: readonly string[]): string => `[${names.join(', ')}]`

/** Casts every `width`-th argument to a common type: the elements of an ARRAY, or the keys and the values of a MAP. */
function ofCommonTypes(width: number, build: (...types: SqlType[]) => SqlType) {
  return (args: readonly Expression[]): Resolution | undefined => {
    if (args.length === 0 || args.length % width !== 0) return undefined
    const role = (n: number): SqlType[] => args.filter((_, i) => i % width === n).map((arg) => arg.type)
    const types = Array.from({ length: width }, (_, n) => commonType(role(n)))
    if (!types.every((type) => type !== undefined)) return undefined
    return resolution(
      build(...types),
      args.map((arg, i) => coerce(arg, types[i % width])),
      'not-null',
    )
  }
}

function resolveItem([whole, index]: readonly Expression[]): Resolution | Expression | undefined {
  const { type } = whole
  const given = constant(index)
  if (type.kind === 'row') {
    const at = typeof given === 'number' ? given - 1 : type.fields.findIndex((field) => field.name === given)
    return type.fields[at] && { kind: 'field', row: whole, index: at, type: nullable(type.fields[at].type) }
  }
  if (type.kind === 'array') {
    if (typeof given === 'number' && given < 1) throw badValue(`An array counts from 1, so it has no element ${given}.`)
    return takes([array, count], type.element, 'nullable')([whole, index])
  }
  const key = type.kind === 'map' ? commonType([type.key, index.type]) : undefined
  if (type.kind !== 'map' || !key) return undefined
  return resolution(type.value, [coerce(whole, mapOf(key, type.value)), coerce(index, key)], 'nullable')
}

function mapPart(name: string, doc: string, part: 0 | 1): ScalarFunction {
  return {
    name,
    usage: `${name}(map)`,
    doc,
    resolve: takes([map], ([type]) => arrayOf(childTypes(type)[part])),
    implement: () => (entries: MapValue) => entries.map((entry) => entry[part]),
  }
}

const collection = family(({ kind }) => kind === 'array' || kind === 'map' || kind === 'multiset', arrayOf(INT))

export const collectionFunctions: readonly ScalarFunction[] = [
  {
    name: 'ROW',
    usage: 'ROW(a, b, ...), or (a, b, ...)',
    doc: 'A row of the values.',
    takesNulls: true,
    resolve: (args) => resolution(rowOf(args.map(({ type }, i) => ({ name: `EXPR$${i}`, type }))), args, 'not-null'),
    implement:
      () =>
      (...values: Value[]) =>
        values,
    inline: listed,
  },
  {
    name: 'ARRAY',
    usage: 'ARRAY[a, b, ...]',
    doc: 'An array of values that have a common type.',
    takesNulls: true,
    resolve: ofCommonTypes(1, arrayOf),
    implement:
      () =>
      (...values: Value[]) =>
        values,
    inline: listed,
  },
  {
    name: 'MAP',
    usage: 'MAP[key, value, ...]',
    doc: 'A map. A repeated key has its last value.',
    takesNulls: true,
    resolve: ofCommonTypes(2, mapOf),
    implement({ type }) {
      const build = mapBuilder(childTypes(type)[0])
      return (...values: Value[]) =>
        build(Array.from({ length: values.length / 2 }, (_, i) => values.slice(2 * i, 2 * i + 2)))
    },
  },
  {
    name: 'ITEM',
    usage: 'array[position], or map[key]',
    doc: 'An element, counting from 1, or the value of a key. NULL if there is none.',
    resolve: (args) => (args.length === 2 ? resolveItem(args) : undefined),
    implement({ args }) {
      if (args[0].type.kind === 'array') return (elements: Row, position: number) => elements[position - 1] ?? null
      const same = equality(args[1].type)
      return (entries: MapValue, key: Value) => {
        for (const entry of entries) if (same(entry[0], key)) return entry[1]
        return null
      }
    },
  },
  {
    name: 'CARDINALITY',
    usage: 'CARDINALITY(collection)',
    doc: 'The number of elements or entries.',
    resolve: takes([collection], INT),
    implement: ({ args }) =>
      args[0].type.kind === 'multiset'
        ? (entries: MapValue) => entries.reduce((total, entry) => total + (entry[1] as number), 0)
        : (values: Row) => values.length,
  },
  {
    name: 'ELEMENT',
    usage: 'ELEMENT(array)',
    doc: 'The only element. NULL if there is none, and an error if there are more.',
    resolve: takes([array], ([type]) => elementOf(type), 'nullable'),
    implement: () => (elements: Row) => {
      if (elements.length > 1) throw badValue(`ELEMENT needs at most one element, but found ${elements.length}.`)
      return elements[0] ?? null
    },
  },
  mapPart('MAP_KEYS', 'The keys, as an array.', 0),
  mapPart('MAP_VALUES', 'The values, as an array.', 1),
  {
    name: 'MAP_ENTRIES',
    usage: 'MAP_ENTRIES(map)',
    doc: 'The entries, as an array of rows with the fields `key` and `value`.',
    resolve: takes([map], ([whole]) =>
      arrayOf(rowOf(childTypes(whole).map((type, i) => ({ name: i === 0 ? 'key' : 'value', type })))),
    ),
    implement: () => (entries: MapValue) => entries,
  },
  {
    name: 'MAP_UNION',
    usage: 'MAP_UNION(map, ...)',
    doc: 'The entries of all the maps. A later map overrides an earlier one.',
    resolve: (args) => merged(takes([repeated(map)], sameAsFirst)(args)?.args ?? []),
    implement({ type }) {
      const build = mapBuilder(childTypes(type)[0])
      return (...maps: MapValue[]) => build(maps.flat())
    },
  },
  {
    name: 'MAP_FROM_ARRAYS',
    usage: 'MAP_FROM_ARRAYS(keys, values)',
    doc: 'A map of two arrays of one length.',
    resolve: takes([array, array], ([keys, values]) => mapOf(elementOf(keys), elementOf(values))),
    implement({ type }) {
      const build = mapBuilder(childTypes(type)[0])
      return (keys: Row, values: Row) => {
        if (keys.length === values.length) return build(keys.map((key, i) => [key, values[i]]))
        throw badValue(`MAP_FROM_ARRAYS was given ${keys.length} keys and ${values.length} values.`)
      }
    },
  },
]
