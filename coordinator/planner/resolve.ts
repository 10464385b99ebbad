import { MillraceError } from '../../shared/base/errors.js'
import type { CallBuilder } from '../../shared/functions/definition.js'
import { aggregateFunction, scalarFunction } from '../../shared/functions/registry.js'
import type { Expression } from '../../shared/plan/expression.js'
import type { SqlType } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'

const build: CallBuilder = (name, ...args) => resolveCall(name, args)

/** Types a call of a built-in scalar function, and casts its arguments. The result may be another expression. */
export function resolveCall(name: string, args: readonly Expression[]): Expression {
  const definition = scalarFunction(name)
  const resolved = definition.resolve(args, build)
  if (!resolved) throw misfit(name, args, definition.usage)
  if ('kind' in resolved) return resolved
  return { kind: 'call', name: definition.name, args: resolved.args ?? args, type: resolved.type }
}

export function resolveAggregate(
  name: string,
  args: readonly Expression[],
): { name: string; args: readonly Expression[]; type: SqlType } {
  const definition = aggregateFunction(name)
  const resolved = definition.resolve(args, build)
  if (!resolved) throw misfit(name, args, definition.usage)
  return { name: definition.name, args: resolved.args ?? args, type: resolved.type }
}

function misfit(name: string, args: readonly Expression[], usage: string): MillraceError {
  const given = args.length === 0 ? 'no arguments' : `(${args.map((arg) => plainTypeName(arg.type)).join(', ')})`
  const written = name === 'NEGATE' ? '-' : name
  const shown = /^\w/.test(written) ? written : `'${written}'`
  return new MillraceError('type-mismatch', `Cannot apply ${shown} to ${given}.`, { hint: `It is written ${usage}.` })
}
