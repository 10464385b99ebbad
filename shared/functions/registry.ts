import { MillraceError } from '../base/errors.js'
import { suggest } from '../base/suggest.js'
import { type Expression, someExpression } from '../plan/expression.js'
import type { AggregateCall } from '../plan/operations.js'
import { distributionFunctions } from './aggregate/distribution.js'
import { rankingFunctions } from './aggregate/ranking.js'
import { sequenceFunctions } from './aggregate/sequence.js'
import { sumFunctions } from './aggregate/sums.js'
import type { AggregateFunction } from './aggregate-definition.js'
import { castFunctions } from './cast.js'
import type { ScalarFunction } from './definition.js'
import { arithmeticFunctions } from './scalar/arithmetic.js'
import { arrayFunctions } from './scalar/arrays.js'
import { clockFunctions } from './scalar/clock.js'
import { collectionFunctions } from './scalar/collections.js'
import { comparisonFunctions } from './scalar/comparison.js'
import { conditionalFunctions } from './scalar/conditional.js'
import { encodingFunctions } from './scalar/encoding.js'
import { jsonFunctions } from './scalar/json.js'
import { logicFunctions } from './scalar/logic.js'
import { mathFunctions } from './scalar/math.js'
import { patternFunctions } from './scalar/patterns.js'
import { roundingFunctions } from './scalar/rounding.js'
import { textFunctions } from './scalar/text.js'
import { textSearchFunctions } from './scalar/text-search.js'
import { timeArithmeticFunctions } from './scalar/time-arithmetic.js'
import { timeFieldFunctions } from './scalar/time-fields.js'
import { timeTextFunctions } from './scalar/time-text.js'
import { unsupportedFunctions } from './scalar/unsupported.js'
import { urlFunctions } from './scalar/url.js'

/** Under the headings that they have in docs/functions.md. */
export const SCALAR_FAMILIES: Readonly<Record<string, readonly ScalarFunction[]>> = {
  Comparison: comparisonFunctions,
  Logic: logicFunctions,
  'Conditions and types': [...conditionalFunctions, ...castFunctions],
  Numbers: [...arithmeticFunctions, ...roundingFunctions, ...mathFunctions],
  Text: [...textFunctions, ...textSearchFunctions],
  Patterns: patternFunctions,
  'Encodings, digests and URLs': [...encodingFunctions, ...urlFunctions],
  'Dates and times': [...clockFunctions, ...timeFieldFunctions, ...timeArithmeticFunctions, ...timeTextFunctions],
  'Rows, arrays and maps': [...collectionFunctions, ...arrayFunctions],
  JSON: jsonFunctions,
  'Not supported': unsupportedFunctions,
}

export const AGGREGATE_FAMILIES: Readonly<Record<string, readonly AggregateFunction[]>> = {
  Aggregates: [...sumFunctions, ...distributionFunctions, ...sequenceFunctions],
  'Functions that need OVER': rankingFunctions,
}

function byName<F extends ScalarFunction | AggregateFunction>(families: Record<string, readonly F[]>): Map<string, F> {
  const definitions = Object.values(families).flat()
  return new Map(definitions.flatMap((each) => [each.name, ...(each.aliases ?? [])].map((name) => [name, each])))
}

const scalars = byName(SCALAR_FAMILIES)
const aggregates = byName(AGGREGATE_FAMILIES)

function unknown(name: string): never {
  throw new MillraceError('unknown-name', `Unknown function '${name}'.`, { hint: suggest(name, functionNames()) })
}

export const isScalarFunction = (name: string): boolean => scalars.has(name)
export const isAggregateFunction = (name: string): boolean => aggregates.has(name)
export const scalarFunction = (name: string): ScalarFunction => scalars.get(name) ?? unknown(name)
export const aggregateFunction = (name: string): AggregateFunction => aggregates.get(name) ?? unknown(name)

/** Whether the call gives the very same result for its rows in any order. */
export function ignoresOrder(call: AggregateCall): boolean {
  return !call.user && aggregateFunction(call.name).splittable?.(call) === true
}

/** The names that can be called, which leaves out the operators. */
export function functionNames(): string[] {
  return [...scalars.keys(), ...aggregates.keys()].filter((name) => /^\w+$/.test(name) && name !== 'NEGATE').sort()
}

/** Whether two evaluations over one row may differ. */
export function isVolatile(expression: Expression): boolean {
  return someExpression(
    expression,
    (part) => part.kind === 'call' && (part.user === true || scalarFunction(part.name).volatile === true),
  )
}
