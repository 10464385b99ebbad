// The catalog's part in the edit of a materialized table.
import type { LogStorage } from '../../shared/managed/storage.js'
import type { TableChanges } from '../jobs/named-statement.js'
import type { TableChange } from '../jobs/statement-records.js'
import type { Catalog } from './catalog.js'
import type { TableDefinition } from './definitions.js'
import type { Storages } from './storages.js'
import { fromStored, toStored } from './stored-catalog.js'

export function tableChange(old: TableDefinition, table: TableDefinition): TableChange {
  const replaced = old.storage as LogStorage
  return { definition: toStored(table), replaced, hasNewStorage: table.storage!.id !== replaced.id }
}

export function tableChanges(catalog: Catalog, { retention }: Storages): TableChanges {
  const storageOf = ({ definition }: TableChange): LogStorage =>
    (fromStored(definition) as TableDefinition).storage as LogStorage
  return {
    async prepare(change) {
      if (change.hasNewStorage) await retention.logOf(storageOf(change)).create()
    },
    async apply(change) {
      const table = fromStored(change.definition) as TableDefinition
      await catalog.change(({ definitions }) => {
        // It may have been renamed meanwhile, and after a crash the change may be there already.
        const old = catalog.tables.find(({ storage }) => storage?.id === change.replaced.id)
        if (old) definitions.set({ ...table, name: old.name })
        return old !== undefined
      })
      if (change.hasNewStorage) await retention.remove(change.replaced)
    },
    async discard(change) {
      if (change.hasNewStorage) await retention.remove(storageOf(change))
    },
  }
}
