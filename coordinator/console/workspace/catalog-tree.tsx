import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { CatalogView } from '../../http/catalog.js'
import { RESERVED } from '../../sql/tokens.js'
import { useObserved } from '../observable.js'
import { Button } from '../parts/controls.js'
import { Icon } from '../parts/icon.js'
import { Pending } from '../parts/states.js'
import { server } from '../server.js'
import { session } from './session.js'
import { workspace } from './workspace.js'

type Database = CatalogView['catalogs'][number]['databases'][number]

const spelt = (name: string): string =>
  /^[a-z_]\w*$/i.test(name) && !RESERVED.has(name.toUpperCase()) ? name : `\`${name.replaceAll('`', '``')}\``

export function CatalogTree(): VNode {
  useObserved(session)
  useObserved(server)
  const [filter, setFilter] = useState('')
  useEffect(() => {
    if (server.state === 'connected') void session.refreshCatalog()
  }, [server.state])
  const { catalog, catalogError } = session
  return (
    <aside class="catalog" aria-label="Catalog">
      <div class="toolbar">
        <input
          type="search"
          placeholder="Find a table"
          aria-label="Find a table"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
        <Button quiet icon="refresh" label="Refresh the catalog" onClick={() => session.refreshCatalog()} />
      </div>
      {!catalog && <Pending error={catalogError} />}
      {catalog?.catalogs.map(({ name, databases }) => (
        <section key={name}>
          <h2>{name}</h2>
          {databases.map((database) => (
            <DatabaseBranch
              key={database.name}
              catalog={name}
              database={database}
              filter={filter.toLowerCase()}
              current={name === catalog.current[0] && database.name === catalog.current[1]}
            />
          ))}
        </section>
      ))}
    </aside>
  )
}

function DatabaseBranch({
  catalog,
  database,
  filter,
  current,
}: {
  catalog: string
  database: Database
  filter: string
  current: boolean
}): VNode {
  const tables = database.tables.filter(({ name }) => name.toLowerCase().includes(filter))
  const query = (table: string): void =>
    workspace.run(
      workspace.add(`SELECT * FROM ${(current ? [table] : [catalog, database.name, table]).map(spelt).join('.')}`),
    )
  return (
    <details open>
      <summary>
        <Icon name="database" />
        <span>{database.name}</span>
        {current && <small>in use</small>}
      </summary>
      {tables.length === 0 && <p class="muted">{filter ? 'No match' : 'No tables yet'}</p>}
      {tables.map(({ name, kind, columns }) => (
        <details key={name}>
          <summary>
            <Icon name={kind} />
            <span title={name}>{name}</span>
          </summary>
          <ul>
            {columns.map((column) => (
              <li title={`${column.name} ${column.type}`}>
                <span>{column.name}</span> <small>{column.type.replace(/ \*.*/, '')}</small>
              </li>
            ))}
            <li>
              <Button icon="play" onClick={() => query(name)}>
                Query
              </Button>
            </li>
          </ul>
        </details>
      ))}
      {database.functions
        .filter((name) => name.toLowerCase().includes(filter))
        .map((name) => (
          <p>
            <code>{name}()</code>
          </p>
        ))}
    </details>
  )
}
