import { MillraceError } from '../../shared/base/errors.js'
import type { ConnectorFacts } from '../../shared/plan/table.js'
import type { DefinitionOutline } from './inspect-bundle.js'

const CHANGELOGS = ['append', 'upsert', 'retract'] as const

/** What the planner must know of a connector that a module exports. `what` names that export. */
export function connectorFacts(definition: DefinitionOutline, what: string): ConnectorFacts {
  const refuse = (problem: string): never => {
    throw new MillraceError('user-function', `${what} ${problem}.`, { hint: 'See docs/connectors-in-javascript.md.' })
  }
  const { options = {}, changelog = 'append', bounded = false, methods } = definition
  const reads = methods.includes('read')
  const writes = methods.includes('writer')
  if (!reads && !writes) refuse('has neither a read nor a writer method')
  if (typeof bounded !== 'boolean') return refuse('must give bounded as true or false')
  const isObject = typeof options === 'object' && options !== null && !Array.isArray(options)
  if (!isObject || !Object.values(options).every((value) => typeof value === 'string' || value === null))
    refuse('must give its options as an object, with the text of a default or null for each')
  return {
    options: options as ConnectorFacts['options'],
    changelog:
      CHANGELOGS.find((mode) => mode === changelog) ?? refuse(`must give changelog as one of ${CHANGELOGS.join(', ')}`),
    bounded,
    reads,
    writes,
  }
}
