import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { CatalogView, RelationView } from '../../http/catalog.js'
import { useObserved } from '../observable.js'
import { isWriteOnly, lookOf } from '../parts/connectors.js'
import { Button } from '../parts/controls.js'
import { Icon } from '../parts/icon.js'
import { Pending } from '../parts/states.js'
import { server } from '../server.js'
import { session } from './session.js'
import { TableForm } from './table-form.js'
import { follow, showRows } from './tables.js'

type Database = CatalogView['catalogs'][number]['databases'][number]

/** As in the style sheet, where the catalog then goes under the cells. */
const NARROW = matchMedia('(max-width: 720px)')

export function CatalogTree(): VNode {
  useObserved(session)
  useObserved(server)
  const [filter, setFilter] = useState('')
  const [isFolded, setFolded] = useState(NARROW.matches)
  useEffect(() => {
    if (server.state === 'connected') void session.refreshCatalog()
  }, [server.state])
  const { catalog, catalogError } = session
  const wanted = filter.replaceAll('`', '').trim().toLowerCase()
  return (
    <aside class={isFolded ? 'catalog folded' : 'catalog'} aria-label="Catalog">
      <div class="toolbar">
        <Button
          quiet
          icon="panel"
          label={isFolded ? 'Show the catalog' : 'Hide the catalog'}
          onClick={() => setFolded(!isFolded)}
        />
        <strong>Catalog</strong>
        <TableForm />
        <Button quiet icon="refresh" label="Refresh the catalog" onClick={() => session.refreshCatalog()} />
      </div>
      <div hidden={isFolded}>
        <input
          type="search"
          placeholder="Find a table"
          aria-label="Find a table"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
        {!catalog && <Pending error={catalogError} />}
        {catalog?.catalogs.map(({ name, databases }) => (
          <section key={name}>
            <h2>{name}</h2>
            {databases.map((database) => (
              <DatabaseBranch
                key={database.name}
                catalog={name}
                database={database}
                wanted={wanted}
                current={name === catalog.current[0] && database.name === catalog.current[1]}
              />
            ))}
          </section>
        ))}
      </div>
    </aside>
  )
}

interface DatabaseProps {
  readonly catalog: string
  readonly database: Database
  /** In lower case. With a dot, it may be any part of a full name. */
  readonly wanted: string
  readonly current: boolean
}

function DatabaseBranch({ catalog, database, wanted, current }: DatabaseProps): VNode {
  const matches = (name: string): boolean =>
    (wanted.includes('.') ? `${catalog}.${database.name}.${name}` : name).toLowerCase().includes(wanted)
  const tables = database.tables.filter(({ name }) => matches(name))
  return (
    <details open>
      <summary>
        <span>{database.name}</span>
        {current && <small>in use</small>}
      </summary>
      {tables.length === 0 && <p class="muted">{wanted ? 'No match' : 'No tables yet'}</p>}
      {tables.map((table) => (
        <TableBranch key={table.name} path={[catalog, database.name, table.name]} table={table} />
      ))}
      {database.functions.filter(matches).map((name) => (
        <p>
          <code>{name}()</code>
        </p>
      ))}
    </details>
  )
}

function TableBranch({ path, table: { name, connector, columns } }: { path: string[]; table: RelationView }): VNode {
  const { icon, kind } = lookOf(connector)
  const isReadable = !isWriteOnly(connector)
  return (
    <div class="table">
      <details>
        <summary title={`${name} (${kind})`}>
          <Icon name={icon} />
          <span>{name}</span>
          <small>{kind}</small>
        </summary>
        <ul>
          {columns.map((column) => (
            <li title={`${column.name} ${column.type}`}>
              <span>{column.name}</span> <small>{column.type.replace(/ \*.*/, '')}</small>
            </li>
          ))}
          {isReadable && (
            <li>
              <Button onClick={() => follow(path)}>Follow its changes</Button>
            </li>
          )}
        </ul>
      </details>
      {isReadable && (
        <Button quiet icon="play" label={`Show the rows of ${name}`} onClick={() => showRows(path, connector)} />
      )}
    </div>
  )
}
