import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { counted } from '../../diagnosis/words.js'
import type { JobSummary } from '../../http/views/statements.js'
import { whole } from '../format.js'
import { Button, Choice } from '../parts/controls.js'
import { Icon } from '../parts/icon.js'
import { Callout, Findings, Problem, Status } from '../parts/states.js'
import { jobLink, jobPath } from '../statements/links.js'
import { usePoll } from '../use-poll.js'
import type { CellRun } from './cell-run.js'
import { downloadCsv, toCsv } from './csv.js'
import { Grid } from './grid.js'
import { nextOrder, type Order, sorted } from './order.js'
import type { Result } from './result.js'
import { ResultChart } from './result-chart.js'
import { type Cell, VIEWS, workspace } from './workspace.js'

export function CellOutput({ cell, run }: { cell: Cell; run: CellRun }): VNode {
  const { query, result, error, errorSpan, statements, status } = run
  const live = usePoll<JobSummary>(query && jobPath('queries', query)).data
  const line = errorSpan && `Line ${run.sql.slice(0, errorSpan.start).split('\n').length}: `
  return (
    <>
      {error && <Problem error={{ ...error, message: (line ?? '') + error.message }} />}
      {run.notices.map((notice) => (
        <p class="notice">{notice}</p>
      ))}
      {statements.map((name) => (
        <Started key={name} name={name} />
      ))}
      {live && <Findings findings={live.findings} />}
      {result && !(error && result.changeCount === 0) && (
        <ResultView key={result} cell={cell} result={result} query={query} />
      )}
      {status === 'completed' && !result && statements.length === 0 && (
        <p class="outcome">
          <Icon name="check" /> Done.
        </p>
      )}
    </>
  )
}

function Started({ name }: { name: string }): VNode {
  const job = usePoll<JobSummary>(jobPath('statements', name), 2000).data
  return (
    <>
      <p class="outcome">
        <Icon name="check" />
        <span>
          Started the statement <a href={jobLink('statements', name)}>{name}</a>
        </span>
        {job && <Status status={job.status} />}
      </p>
      {job?.status === 'failed' && <Callout severity="error" message={job.statusDetail} />}
      {job && <Findings findings={job.findings} />}
    </>
  )
}

function ResultView({ cell, result, query }: { cell: Cell; result: Result; query?: string }): VNode {
  const { view } = cell
  const { columns, updating } = result
  const withKinds = view === 'Changelog'
  const [chosenOrder, setOrder] = useState<Order | undefined>(undefined)
  const order = view === 'Table' ? chosenOrder : undefined
  const unsorted = withKinds ? result.changes : result.rows
  const rows = order ? sorted(unsorted, columns, order) : unsorted
  const total = withKinds ? counted(result.changeCount, 'change') : counted(result.rowCount, 'row')
  const partial = rows.length < (withKinds ? result.changeCount : result.rowCount)
  // Such as a plan, or a CREATE statement.
  const text =
    !query && rows.length === 1 && columns.length === 1 && rows[0].fields[0]?.includes('\n') && rows[0].fields[0]
  return (
    <div class="result">
      <div class="toolbar">
        <Choice
          label="View"
          options={VIEWS}
          chosen={view}
          onChoose={(chosen) => workspace.update(cell, { view: chosen })}
        />
        <span class="count muted">{partial ? `Keeping the latest ${whole(rows.length)} of ${total}` : total}</span>
        {query && <a href={jobLink('queries', query)}>Job graph</a>}
        <Button
          quiet
          icon="download"
          disabled={rows.length === 0}
          onClick={() => downloadCsv('result.csv', toCsv(columns, rows, withKinds))}
        >
          CSV
        </Button>
      </div>
      {view === 'Chart' ? (
        rows.length > 0 && <ResultChart columns={columns} rows={rows} />
      ) : text && !withKinds ? (
        <code class="sql">{text}</code>
      ) : (
        <Grid
          key={view}
          columns={columns}
          rows={rows}
          withKinds={withKinds}
          follows={query !== undefined && !order && (withKinds || !updating)}
          order={order}
          onSort={withKinds ? undefined : (column) => setOrder(nextOrder(order, column))}
        />
      )}
      {rows.length === 0 && <p class="nothing">{query ? 'Waiting for rows…' : 'No rows.'}</p>}
    </div>
  )
}
