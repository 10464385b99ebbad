// A connector that a user's module defines. The planner goes by what CREATE FUNCTION found out, and runs none of its code.
import { MillraceError } from '../../../shared/base/errors.js'
import { option } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { Connector } from '../connector.js'
import { cannotBe, tableOptions } from '../table-options.js'

/** Nothing says which options hold a secret, so any may refer to one. */
export function readUserOptions(table: TableSpec, warn?: (message: string) => void): Record<string, string> {
  const reader = tableOptions(table, warn)
  const defaults = table.userConnector!.options
  const names = Object.keys(defaults)
  const given = reader.read(Object.fromEntries(names.map((name) => [name, option.text('', { secret: true })])))
  const valueOf = (name: string): string => {
    const value = given[name] ?? defaults[name]
    if (value === null) throw reader.missing(name)
    return value
  }
  const values = Object.fromEntries(names.map((name) => [name, valueOf(name)]))
  reader.finish(`The connector has ${names.length > 0 ? `the options ${names.join(', ')}` : 'no options'}.`)
  return values
}

export const userConnector: Connector = {
  name: 'user',
  describe(table, warn) {
    readUserOptions(table, warn)
    const { changelog, bounded, reads, writes } = table.userConnector!
    const requireKey = (): void => {
      if (changelog !== 'upsert' || table.primaryKey.length > 0) return
      throw new MillraceError(
        'invalid-option',
        `The '${table.options.connector}' table ${table.name} needs a primary key`,
        {
          hint: 'Add PRIMARY KEY (...) NOT ENFORCED.',
          subject: `table ${table.name}`,
        },
      )
    }
    return {
      source() {
        if (!reads) cannotBe('read', table)
        requireKey()
        return { changelog, bounded, metadata: [] }
      },
      sink() {
        if (!writes) cannotBe('written', table)
        requireKey()
        return { accepts: changelog, ordersKeys: true, metadata: [] }
      },
    }
  },
  openSource: async (read, context) => (await import('./source.js')).UserSource.open(read, context),
  openSink: async (write, context) => (await import('./sink.js')).openUserSink(write, context),
}
