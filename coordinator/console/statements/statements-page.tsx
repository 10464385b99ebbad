import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { JobSummary } from '../../http/views/statements.js'
import { ago, compact, NONE, whole } from '../format.js'
import { Card, List } from '../parts/facts.js'
import { Icon } from '../parts/icon.js'
import { Empty, Pending, Status } from '../parts/states.js'
import { usePoll } from '../use-poll.js'
import { Actions } from './actions.js'
import { type Collection, jobLink } from './links.js'

export function StatementsPage(): VNode {
  const { data, error } = usePoll<{ statements: JobSummary[] }>('api/statements')
  const queries = usePoll<{ queries: JobSummary[] }>('api/queries').data?.queries ?? []
  const [filter, setFilter] = useState('')
  const wanted = ({ name, status, sql }: JobSummary): boolean =>
    `${name} ${status} ${sql}`.toLowerCase().includes(filter.trim().toLowerCase())
  const list = (collection: Collection, jobs: readonly JobSummary[]): VNode => (
    <List
      items={jobs.filter(wanted)}
      keyOf={({ name }) => name}
      empty="None matches the filter."
      right={['Rows/s in → out', 'Behind', 'Created', 'Actions']}
      columns={{
        Name: (job) => <Summary collection={collection} job={job} />,
        Status: ({ status }) => <Status status={status} />,
        'Rows/s in → out': ({ rowsReadPerSecond: read, rowsWrittenPerSecond: written }) =>
          read === null ? NONE : `${compact(read)} → ${compact(written!)}`,
        Behind: ({ messagesBehind }) => (messagesBehind === null ? NONE : whole(messagesBehind)),
        Created: ({ createdAt }) => ago(createdAt),
        Actions: (job) => <Actions collection={collection} job={job} />,
      }}
    />
  )
  return (
    <>
      <div class="heading">
        <h1>Statements</h1>
        <input
          type="search"
          placeholder="Filter by name, status or SQL"
          aria-label="Filter"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      </div>
      {!data && <Pending error={error} />}
      {data?.statements.length === 0 && <NoStatements />}
      {data && data.statements.length > 0 && <div class="card jobs">{list('statements', data.statements)}</div>}
      {data && queries.length > 0 && (
        <Card title="Running queries" aside="Each ends when its reader leaves">
          <div class="jobs">{list('queries', queries)}</div>
        </Card>
      )}
    </>
  )
}

export function NoStatements(): VNode {
  return (
    <Empty title="No statements yet">
      An <code>INSERT INTO</code> or a <code>CREATE MATERIALIZED TABLE</code> keeps running until you stop it. Start one
      in the <a href="#/workspace">workspace</a>.
    </Empty>
  )
}

/** What is wrong takes the place of the SQL, and a note is only an icon, so that a row keeps its height. */
function Summary({ collection, job }: { collection: Collection; job: JobSummary }): VNode {
  const { name, sql, statusDetail, status, findings } = job
  const warning = findings.find(({ severity }) => severity === 'warning')
  const note = findings.find(({ severity }) => severity === 'note')
  const remark = warning?.message ?? statusDetail
  const severity = warning?.severity ?? (status === 'failed' ? 'error' : 'note')
  return (
    <div class="summary">
      <span class="name">
        <a href={jobLink(collection, name)} title={name}>
          {name}
        </a>
        {note && (
          <span role="img" aria-label={note.message} title={note.message}>
            <Icon name="note" />
          </span>
        )}
      </span>
      {remark ? (
        <p class={severity} title={remark}>
          <Icon name={severity === 'note' ? 'note' : 'warning'} /> {remark}
        </p>
      ) : (
        <p>
          <code>{sql}</code>
        </p>
      )}
    </div>
  )
}
