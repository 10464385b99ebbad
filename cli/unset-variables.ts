// Tests and `millrace types` reach no server, so they need no address or password. A variable without a value stays as it
// is written, and the connector checks the table with placeholders for it.
import type { Variables } from '../coordinator/sql/tokens.js'
import type { Script } from '../library/script.js'
import { MillraceError } from '../shared/base/errors.js'
import type { TableSpec } from '../shared/plan/table.js'
import { findConnector } from '../worker/connectors/registry.js'

const VARIABLE = /\$\{(\w+)\}/g
const VARIABLE_OR_SECRET = /\$\{(\w+|secret:[^}]*)\}/g
/** For options that take only a certain form. */
const WHOLE_VALUES = ['jdbc:postgresql://unset.invalid/unset', 'http://unset.invalid', 'unset.invalid:9092', 'json']

export function leavingUnset({ text }: Script, given: Variables = {}): Variables {
  return { ...Object.fromEntries([...text.matchAll(VARIABLE)].map(([written, name]) => [name, written])), ...given }
}

/** For a table that is really read or written. */
export function refuseUnset({ name, options }: TableSpec): void {
  const [variable] = Object.values(options).flatMap((value) => [...value.matchAll(VARIABLE)])
  if (!variable) return
  throw new MillraceError('unknown-name', `The table ${name} needs the variable ${variable[1]}, which has no value.`, {
    hint: `Give it one with --var ${variable[1]}=VALUE.`,
  })
}

/** Each option that lacks a value gets the first placeholder that its connector takes. If it takes none, it is left out. */
export function withPlaceholders(table: TableSpec): TableSpec {
  const untried = new Map<string, string[]>()
  for (const [name, value] of Object.entries(table.options)) {
    const filled = value.replace(VARIABLE_OR_SECRET, '1')
    if (filled !== value) untried.set(name, [filled, ...WHOLE_VALUES])
  }
  if (untried.size === 0) return table
  for (;;) {
    const entries = Object.entries(table.options).flatMap(([name, value]) =>
      (untried.get(name) ?? [value]).slice(0, 1).map((each) => [name, each] as const),
    )
    const attempt = { ...table, options: Object.fromEntries(entries) }
    try {
      findConnector(attempt).describe(attempt, () => {})
      return attempt
    } catch (error) {
      const placeholders = error instanceof MillraceError ? untried.get(error.option ?? '') : undefined
      if (!placeholders?.length) {
        if ([...untried.values()].some(({ length }) => length === 0)) refuseUnset(table)
        throw error
      }
      placeholders.shift()
    }
  }
}
