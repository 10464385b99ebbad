import { MillraceError } from '../base/errors.js'
import { type Call, type Expression, literal } from '../plan/expression.js'
import { isImplicitCast, withNullability } from '../types/coercion.js'
import { isNumeric, isTimestamp, nullable, type SqlType, time } from '../types/sql-type.js'
import { plainTypeName, typeName } from '../types/type-name.js'
import type { Value } from '../values/value.js'
import { conversion, strictConversion, unchanged } from './conversion.js'
import type { ScalarFunction } from './definition.js'

/** `implicit` allows only what INSERT and UNION do by themselves. */
export function castTo(expression: Expression, type: SqlType, mode: 'explicit' | 'try' | 'implicit'): Expression {
  const from = expression.type
  if (!conversion(from, type, 'UTC') || (mode === 'implicit' && !isImplicitCast(from, type))) {
    throw refusal(from, type, mode)
  }
  // As in Flink, a cast makes a TIME(0) of anything but a more precise TIME.
  const digits = from.kind === 'time' ? from.precision : 0
  const target = mode !== 'implicit' && type.kind === 'time' ? time(Math.min(digits, type.precision)) : type
  if (mode !== 'try') return coerce(expression, target)
  return { kind: 'call', name: 'TRY_CAST', args: [expression], type: nullable(target) }
}

/** A cast that is known to exist. The result is as nullable as the expression. */
export function coerce(expression: Expression, target: SqlType): Expression {
  const type = withNullability(target, expression.type.notNull)
  if (typeName(type) === typeName(expression.type)) return expression
  if (expression.kind === 'literal' && (expression.value === null || keepsLayout(expression.type, type))) {
    return literal(expression.value, type)
  }
  return { kind: 'call', name: 'CAST', args: [expression], type }
}

/** Whether a cast leaves every value as it is. */
export function keepsLayout(from: SqlType, to: SqlType): boolean {
  return conversion(from, to, 'UTC') === unchanged
}

function refusal(from: SqlType, to: SqlType, mode: string): MillraceError {
  const source = plainTypeName(from)
  const target = plainTypeName(to)
  if (mode === 'implicit' && conversion(from, to, 'UTC')) {
    return new MillraceError('type-mismatch', `Expected ${target}, but found ${source}.`, {
      hint: `Convert it with CAST(... AS ${target}).`,
    })
  }
  let hint: string | undefined
  if (isNumeric(from) && isTimestamp(to)) hint = 'Use TO_TIMESTAMP_LTZ(seconds, 0) or TO_TIMESTAMP_LTZ(millis, 3).'
  if (isTimestamp(from) && isNumeric(to)) hint = 'Use UNIX_TIMESTAMP(CAST(... AS STRING)).'
  return new MillraceError('type-mismatch', `Cannot cast ${source} to ${target}.`, { hint })
}

const inline = ([value]: readonly string[], { args, type }: Call): string | undefined =>
  keepsLayout(args[0].type, type) ? value : undefined

/** Their calls are made by `castTo`, since the target is a type and not an argument. */
export const castFunctions: readonly ScalarFunction[] = [
  {
    name: 'CAST',
    usage: 'CAST(value AS type)',
    doc: 'Converts a value, and fails on text that does not fit. Integers wrap, and a decimal that overflows is NULL.',
    resolve: () => undefined,
    implement: ({ args, type }, { timeZone }) => strictConversion(args[0].type, type, timeZone),
    inline,
  },
  {
    name: 'TRY_CAST',
    usage: 'TRY_CAST(value AS type)',
    doc: 'As CAST, but gives NULL where that fails.',
    resolve: () => undefined,
    implement({ args, type }, { timeZone }) {
      const convert = conversion(args[0].type, type, timeZone)!
      return (value: never): Value => convert(value) ?? null
    },
    inline,
  },
]
