import { at } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { parseDuration } from '../../../shared/contract/options.js'
import type { From, Hint, Select } from '../../sql/ast.js'
import { type BindContext, invalid } from './context.js'

/** The TTL that a STATE_TTL hint gives to the state of one side of a join, or to an aggregate's. */
export type TtlOf = (input: From) => number | undefined

export function stateTtlHints(select: Select, context: BindContext): TtlOf {
  const known = select.from ? namesIn(select.from) : []
  const ttls = new Map<string, number>()
  for (const { key, value, span } of optionsOf(select.hints, 'STATE_TTL', context)) {
    if (!known.includes(key))
      throw invalid(`The STATE_TTL hint names '${key}', which is not in FROM.`, span, suggest(key, known))
    ttls.set(
      key,
      at(span, () => parseDuration(value)),
    )
  }
  return (input) => (input.kind === 'join' ? undefined : ttls.get(namesIn(input)[0]))
}

export function optionHints(hints: readonly Hint[], context: BindContext): Record<string, string> {
  return Object.fromEntries(optionsOf(hints, 'OPTIONS', context).map(({ key, value }) => [key, value]))
}

function optionsOf(hints: readonly Hint[], wanted: string, context: BindContext): Hint['options'] {
  return hints.flatMap(({ name, options }) => {
    if (name.text.toUpperCase() === wanted) return options
    context.warn(`The hint ${name.text} has no effect here.`)
    return []
  })
}

function namesIn(from: From): string[] {
  if (from.kind === 'join') return [...namesIn(from.left), ...namesIn(from.right)]
  if (from.kind === 'alias') return [from.name.text]
  return from.kind === 'table' ? from.path.parts.slice(-1) : []
}
