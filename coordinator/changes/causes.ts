// A node's id names what it does, but not all that gives its state a meaning. This finds the rest.
import type { TableTraits } from '../../shared/contract/connector.js'
import type { Call } from '../../shared/plan/expression.js'
import type { Plan, PlanNode, UserFunction } from '../../shared/plan/plan.js'
import type { TableSpec } from '../../shared/plan/table.js'
import { containsType } from '../../shared/types/sql-type.js'
import { callsIn, functionsCalledBy, inputsOf } from './plan-parts.js'

export type TraitsOf = (table: TableSpec) => TableTraits

const USES_ZONE = /^(UNIX_TIMESTAMP|FROM_UNIXTIME|LOCALTIME|LOCALTIMESTAMP|CURRENT_DATE|CURRENT_TIME)$/
/** These give an instant, or work on instants, in the same way in any zone. */
const IGNORES_ZONE =
  /^(PROCTIME|NOW|CURRENT_TIMESTAMP|CURRENT_ROW_TIMESTAMP|CURRENT_WATERMARK|COALESCE|CASE|IS .*|[<>=]+)$/
/** The bundler heads each module with its path, which changes when a project is moved. */
const PATH_COMMENT = /^\s*\/\/ \S+\n/gm

/** For each node of the new plan that computes something else than it would have in the old one, why that is. */
export function causesOfChange(before: Plan, after: Plan, traitsOf: TraitsOf): Map<string, string> {
  const causes = new Map<string, string>()
  for (const node of after.nodes) {
    const inherited = inputsOf(node, after).map(({ id }) => causes.get(id))
    const cause = inherited.find((each) => each !== undefined) ?? ownCause(node, before, after, traitsOf)
    if (cause !== undefined) causes.set(node.id, cause)
  }
  return causes
}

/** Whether the table now names other rows, as another topic or another folder does. */
export function hasMoved(before: TableSpec, after: TableSpec, traitsOf: TraitsOf): boolean {
  if (before.storage || after.storage) return before.storage?.id !== after.storage?.id
  const now = traitsOf(after).places ?? []
  const then = placesOfStored(before, traitsOf)
  return now.length > 0 && then.length > 0 && !then.some((place) => now.includes(place))
}

/** The old options may no longer be valid, as when they name a file of credentials that is gone. */
function placesOfStored(table: TableSpec, traitsOf: TraitsOf): readonly string[] {
  try {
    return traitsOf(table).places ?? []
  } catch {
    return []
  }
}

function ownCause(node: PlanNode, before: Plan, after: Plan, traitsOf: TraitsOf): string | undefined {
  const named = ({ functions }: Plan, name: string): UserFunction | undefined =>
    functions.find((each) => each.name === name)
  const edited = functionsCalledBy(node).find((name) => !fitsState(named(before, name), named(after, name)!))
  if (edited !== undefined) return `the function ${edited.split('.').at(-1)} has changed`
  if (before.timeZone !== after.timeZone && dependsOnZone(node, after))
    return `the time zone has changed from ${before.timeZone} to ${after.timeZone}`
  if (node.kind !== 'lookup-join') return undefined
  const { table } = node.lookup
  const olds = before.nodes.flatMap((old) => (old.kind === 'lookup-join' ? old.lookup.table : []))
  const old = olds.find(({ name }) => name === table.name)
  return old && hasMoved(old, table, traitsOf) ? `${table.name} names another table now` : undefined
}

function fitsState(before: UserFunction | undefined, after: UserFunction): boolean {
  if (!before) return true
  if (after.stateVersion !== undefined) return after.stateVersion === (before.stateVersion ?? 1)
  const codeOf = ({ code, exportName }: UserFunction): string => exportName + code.replace(PATH_COMMENT, '')
  return codeOf(before) === codeOf(after)
}

function dependsOnZone(node: PlanNode, plan: Plan): boolean {
  if (callsIn(node).some(usesZone)) return true
  if (!('window' in node) || !node.window) return false
  const { window } = node
  if (window.kind === 'attached') return window.zoned
  return window.time === 'processing' || inputsOf(node, plan)[0].columns[window.time]?.type.kind !== 'timestamp'
}

function usesZone({ name, type, args, user }: Call): boolean {
  if (user || IGNORES_ZONE.test(name)) return false
  const [first] = args
  const hasInstant = (each: Pick<Call, 'type'>): boolean =>
    containsType(each.type, ({ kind }) => kind === 'timestamp-ltz')
  const isFromNumber = name === 'TO_TIMESTAMP_LTZ' && !/char/.test(first.type.kind)
  const staysInstant = /^(CAST|[+-])$/.test(name) && hasInstant({ type }) && hasInstant(first)
  if (isFromNumber || staysInstant) return false
  const formatsText = name === 'DATE_FORMAT' && first.type.kind !== 'timestamp'
  return USES_ZONE.test(name) || formatsText || [{ type }, ...args].some(hasInstant)
}
