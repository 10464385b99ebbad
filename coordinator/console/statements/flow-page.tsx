import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { JobSummary } from '../../http/views/statements.js'
import type { TableView } from '../../http/views/tables.js'
import { perSecond } from '../format.js'
import { lookOf } from '../parts/connectors.js'
import { Button } from '../parts/controls.js'
import { type Arrow, type Box, Diagram } from '../parts/diagram.js'
import { Icon } from '../parts/icon.js'
import { Pending, Status } from '../parts/states.js'
import { TABLE_SIZE, TableNode } from '../parts/table-node.js'
import { usePoll } from '../use-poll.js'
import { showRows, useReadablePath } from '../workspace/tables.js'
import { jobLink } from './links.js'
import { NoStatements } from './statements-page.js'

const STATEMENT_SIZE = { width: 176, height: 60 }

/** Which statement reads and feeds which table. */
export function FlowPage(): VNode {
  const { data, error } = usePoll<{ statements: JobSummary[] }>('api/statements')
  return (
    <>
      <h1>Data flow</h1>
      {!data && <Pending error={error} />}
      {data && (data.statements.length === 0 ? <NoStatements /> : <Flow statements={data.statements} />)}
    </>
  )
}

function Flow({ statements }: { statements: readonly JobSummary[] }): VNode {
  const [selected, setSelected] = useState<string | undefined>(undefined)
  const tables = tablesOf(statements)
  const written = new Set(statements.flatMap(({ writes }) => writes.map(({ id }) => id)))
  const tableBoxes = [...tables.values()].map((table): Box => {
    const { id } = table
    const onSelect = (): void => setSelected(id === selected ? undefined : id)
    const content = (
      <TableNode table={table} isOutput={written.has(id)} selected={id === selected} onSelect={onSelect} />
    )
    return { id, ...TABLE_SIZE, content }
  })
  const statementBoxes = statements.map((job) => ({
    id: idOf(job),
    ...STATEMENT_SIZE,
    content: <Statement {...job} />,
  }))
  const chosen = selected === undefined ? undefined : tables.get(selected)
  return (
    <section class="card flow" aria-label="Statements and tables">
      <Diagram boxes={[...tableBoxes, ...statementBoxes]} arrows={statements.flatMap(arrowsOf)} />
      {chosen ? (
        <TableDetails table={chosen} statements={statements} />
      ) : (
        <p class="toolbar muted">Select a statement for its page, or a table for its rows.</p>
      )}
    </section>
  )
}

/** Several tables may stand for one topic or folder, which then has all their names. */
function tablesOf(statements: readonly JobSummary[]): Map<string, TableView> {
  const all = statements.flatMap(({ reads, writes }) => [...reads, ...writes])
  const namesOf = (table: TableView): Set<string> =>
    new Set(all.flatMap(({ id, name }) => (id === table.id ? name : [])))
  return new Map(all.map((table) => [table.id, { ...table, name: [...namesOf(table)].join(', ') }]))
}

const idOf = ({ name }: JobSummary): string => `statement ${name}`

/** A rate is known for a statement as a whole, and so is shown only where it has one such arrow. */
function arrowsOf(job: JobSummary): Arrow[] {
  const { reads, writes, rowsReadPerSecond, rowsWrittenPerSecond } = job
  const dashed = job.status !== 'running'
  const rate = (rows: number | null, tables: readonly TableView[]): string | undefined =>
    rows !== null && tables.length === 1 ? perSecond(rows) : undefined
  return [
    ...reads.map(({ id }) => ({ from: id, to: idOf(job), caption: rate(rowsReadPerSecond, reads), dashed })),
    ...writes.map(({ id }) => ({ from: idOf(job), to: id, caption: rate(rowsWrittenPerSecond, writes), dashed })),
  ]
}

function Statement({ name, status, findings: [first], rowsReadPerSecond }: JobSummary): VNode {
  return (
    <a class="node operator" href={jobLink('statements', name)} title={name}>
      <span class="title">
        <strong>{name}</strong>
      </span>
      <span class="title">
        <Status status={status} />
        <small>{rowsReadPerSecond !== null && `reads ${perSecond(rowsReadPerSecond)}`}</small>
      </span>
      {first?.severity === 'warning' && (
        <span class="mark" role="img" aria-label="It has a warning" title={first.message}>
          <Icon name="warning" />
        </span>
      )}
    </a>
  )
}

function TableDetails({ table, statements }: { table: TableView; statements: readonly JobSummary[] }): VNode {
  const path = useReadablePath(table)
  const users = (words: string, side: 'reads' | 'writes'): VNode | false => {
    const found = statements.filter((job) => job[side].some(({ id }) => id === table.id))
    const links = found.map(({ name }, i) => [i > 0 && ', ', <a href={jobLink('statements', name)}>{name}</a>])
    return (
      found.length > 0 && (
        <span>
          {words} {links}
        </span>
      )
    )
  }
  return (
    <div class="toolbar">
      <strong>{table.name}</strong>
      <span class="muted">{lookOf(table.connector).kind}</span>
      {users('Written by', 'writes')}
      {users('Read by', 'reads')}
      <span class="count" />
      {path && (
        <Button icon="play" onClick={() => showRows(path, table.connector)}>
          Show its rows
        </Button>
      )}
    </div>
  )
}
