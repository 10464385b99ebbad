// Aggregates that depend on the order of the rows.
import { arrayOf, type SqlType, STRING } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { quoted } from '../../values/text.js'
import type { Row, Value } from '../../values/value.js'
import type { Accumulator, AggregateEnvironment, AggregateFunction } from '../aggregate-definition.js'
import { badValue } from '../definition.js'
import { joinArray, joinObject } from '../json/write.js'
import { textLiteral } from '../literals.js'
import { anything, constant, optional, resolution, sameAsFirst, takes, text } from '../signature.js'
import { Arrivals } from './arrivals.js'

function endFunction(name: string, latest: boolean): AggregateFunction {
  return {
    name,
    usage: `${name}(value) [IGNORE NULLS | RESPECT NULLS]`,
    doc: `The ${latest ? 'last' : 'first'} value to arrive. NULL counts only with RESPECT NULLS.`,
    takesNullTreatment: true,
    resolve(args, call, nulls) {
      const resolved = takes([anything], sameAsFirst, 'nullable')(args)
      // Inside a ROW, a NULL is a value like any other.
      return resolved && nulls === 'RESPECT NULLS'
        ? { ...resolved, args: [call('ROW', args[0]), textLiteral(nulls)] }
        : resolved
    },
    accumulator({ args }, environment): Accumulator {
      const ends = endAccumulator(args[0].type, latest, environment)
      if (args.length === 1) return ends
      return { ...ends, result: (state, namespace) => (ends.result(state, namespace) as Row | null)?.[0] ?? null }
    },
  }
}

function endAccumulator(type: SqlType, latest: boolean, environment: AggregateEnvironment): Accumulator {
  if (environment.retracts) {
    const arrivals = new Arrivals(type, environment)
    return arrivals.accumulator((namespace) => arrivals.end(namespace, latest))
  }
  // The state is the value.
  const choose = (kept: Value, _: string, value: Value): Value =>
    value !== null && (latest || kept === null) ? detach(value) : kept
  return { initial: () => null, add: choose, retract: (kept) => kept, merge: choose, result: (kept) => kept }
}

/** Leaves out the rows whose value is NULL, in a function that otherwise takes them. */
function withoutNulls(accumulator: Accumulator<number>): Accumulator<number> {
  return {
    ...accumulator,
    add: (serial, namespace, value: never) => (value === null ? serial : accumulator.add(serial, namespace, value)),
    retract: (serial, namespace, value: never) =>
      value === null ? serial : accumulator.retract(serial, namespace, value),
  }
}

function objectOf(entries: readonly Row[], absentOnNull: boolean): string {
  const members = new Map<string, string | null>()
  for (const [key, value] of entries as [string | null, string | null][]) {
    if (key === null) throw badValue('A key of JSON_OBJECTAGG is NULL.', 'Filter such rows out.')
    if (members.has(key)) throw badValue(`JSON_OBJECTAGG was given the key ${quoted(key)} twice.`, 'Group by it first.')
    members.set(key, value)
  }
  return joinObject(members, absentOnNull)
}

export const sequenceFunctions: readonly AggregateFunction[] = [
  endFunction('FIRST_VALUE', false),
  endFunction('LAST_VALUE', true),
  {
    name: 'LISTAGG',
    usage: "LISTAGG(text[, 'separator'])",
    doc: 'The values in the order of their arrival, with a comma or the separator between them.',
    resolve: (args) =>
      args.length < 2 || typeof constant(args[1]) === 'string'
        ? takes([text, optional(text)], STRING, 'nullable')(args)
        : undefined,
    accumulator({ args }, environment) {
      const separator = (constant(args[1]) ?? ',') as string
      const arrivals = new Arrivals(STRING, environment)
      return arrivals.accumulator((namespace) => {
        const values = arrivals.all(namespace)
        return values.length === 0 ? null : values.join(separator)
      })
    },
  },
  {
    name: 'ARRAY_AGG',
    usage: 'ARRAY_AGG(value [IGNORE NULLS])',
    doc: 'An array of the values in the order of their arrival.',
    takesNulls: true,
    takesNullTreatment: true,
    resolve(args, _, nulls) {
      if (args.length !== 1) return undefined
      return resolution(
        arrayOf(args[0].type),
        nulls === 'IGNORE NULLS' ? [...args, textLiteral(nulls)] : args,
        'nullable',
      )
    },
    accumulator({ args }, environment) {
      const arrivals = new Arrivals(args[0].type, environment)
      const accumulator = arrivals.accumulator((namespace) => {
        const values = arrivals.all(namespace)
        return values.length === 0 ? null : values
      })
      return constant(args[1]) === 'IGNORE NULLS' ? withoutNulls(accumulator) : accumulator
    },
  },
  {
    name: 'JSON_ARRAYAGG',
    usage: 'JSON_ARRAYAGG(value [NULL ON NULL | ABSENT ON NULL])',
    doc: 'A JSON array of the values. By default NULL is left out.',
    takesNulls: true,
    resolve: (args, call) =>
      args.length === 2 ? resolution(STRING, [call('JSON_STRING', args[0]), args[1]], 'not-null') : undefined,
    accumulator({ args }, environment) {
      const arrivals = new Arrivals(STRING, environment)
      const accumulator = arrivals.accumulator((namespace) =>
        joinArray(arrivals.all(namespace) as (string | null)[], false),
      )
      return constant(args[1]) === 'ABSENT' ? withoutNulls(accumulator) : accumulator
    },
  },
  {
    name: 'JSON_OBJECTAGG',
    usage: 'JSON_OBJECTAGG([KEY] key VALUE value [NULL ON NULL | ABSENT ON NULL])',
    doc: 'A JSON object of the pairs. A key that is NULL or repeated is an error.',
    takesNulls: true,
    resolve: (args, call) =>
      args.length === 3 && text.accept(args[0].type)
        ? resolution(STRING, [call('ROW', args[0], call('JSON_STRING', args[1])), args[2]], 'not-null')
        : undefined,
    accumulator({ args }, environment) {
      const arrivals = new Arrivals(args[0].type, environment)
      return arrivals.accumulator((namespace) =>
        objectOf(arrivals.all(namespace) as Row[], constant(args[1]) === 'ABSENT'),
      )
    },
  },
]
