import { MillraceError } from '../../shared/base/errors.js'
import type { NullTreatment } from '../../shared/functions/aggregate-definition.js'
import type { CallBuilder } from '../../shared/functions/definition.js'
import { aggregateFunction, scalarFunction } from '../../shared/functions/registry.js'
import { type Expression, operandsOf } from '../../shared/plan/expression.js'
import type { SqlType } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { MAX_REPEATED_SIZE, tooLargeToRepeat } from '../sql/parse-expression.js'

const build: CallBuilder = (name, ...args) => resolveCall(name, args)

/** Types a call of a built-in scalar function, and casts its arguments. The result may be another expression. */
export function resolveCall(name: string, args: readonly Expression[]): Expression {
  const definition = scalarFunction(name)
  const resolved = definition.resolve(args, build)
  if (!resolved) throw misfit(name, args, definition.usage)
  if ('kind' in resolved) return checkRepeats(name, args, resolved)
  return { kind: 'call', name: definition.name, args: resolved.args ?? args, type: resolved.type }
}

export function resolveAggregate(
  name: string,
  args: readonly Expression[],
  nulls?: NullTreatment,
): { name: string; args: readonly Expression[]; type: SqlType } {
  const definition = aggregateFunction(name)
  const resolved = definition.resolve(args, build, nulls)
  if (!resolved) throw misfit(name, args, definition.usage)
  return { name: definition.name, args: resolved.args ?? args, type: resolved.type }
}

/** A function such as NULLIF stands for an expression that has an argument twice, so one inside another doubles it. */
function checkRepeats(name: string, args: readonly Expression[], replacement: Expression): Expression {
  const sizes = args.map(sizeOf)
  const added = sizeOf(replacement) - sizes.reduce((sum, size) => sum + size, 0)
  if (sizes.some((size) => size > MAX_REPEATED_SIZE && size <= added)) throw tooLargeToRepeat(`an argument of ${name}`)
  return replacement
}

const knownSizes = new WeakMap<Expression, number>()

/** The number of its parts, where a shared one counts each time. */
function sizeOf(expression: Expression): number {
  const size = knownSizes.get(expression) ?? operandsOf(expression).reduce((sum, operand) => sum + sizeOf(operand), 1)
  knownSizes.set(expression, size)
  return size
}

function misfit(name: string, args: readonly Expression[], usage: string): MillraceError {
  const given = args.length === 0 ? 'no arguments' : `(${args.map((arg) => plainTypeName(arg.type)).join(', ')})`
  const written = name === 'NEGATE' ? '-' : name
  const shown = /^\w/.test(written) ? written : `'${written}'`
  return new MillraceError('type-mismatch', `Cannot apply ${shown} to ${given}.`, { hint: `It is written ${usage}.` })
}
