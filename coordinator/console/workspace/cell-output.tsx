import type { VNode } from 'preact'
import { MillraceError } from '../../../shared/base/errors.js'
import { printableLines } from '../../../shared/base/printable.js'
import type { JobSummary } from '../../http/views/statements.js'
import { Icon } from '../parts/icon.js'
import { Callout, Problem, Status, Warnings } from '../parts/states.js'
import { jobLink, jobPath } from '../statements/links.js'
import { usePoll } from '../use-poll.js'
import type { CellRun } from './cell-run.js'
import { ResultView } from './result-view.js'
import type { Cell } from './workspace.js'

export function CellOutput({ cell, run }: { cell: Cell; run: CellRun }): VNode {
  const { query, result, error, statements, status, unrun } = run
  const findings = usePoll<JobSummary>(query && jobPath('queries', query)).data?.findings ?? []
  const span = error instanceof MillraceError ? error.span : undefined
  const line = span ? `Line ${run.sql.slice(0, span.start).split('\n').length}: ` : ''
  return (
    <>
      {error && <Problem error={{ ...error, message: line + error.message }} />}
      {[...run.notices, ...(unrun ? [unrun] : [])].map((notice) => (
        <p class="notice">
          <Icon name="note" />
          <span>{printableLines(notice)}</span>
        </p>
      ))}
      {statements.map((statement) => (
        <Submitted key={statement.name} {...statement} />
      ))}
      {result && !(error && result.changeCount === 0) && (
        <ResultView
          key={result}
          cell={cell}
          result={result}
          query={query}
          note={findings.find(({ severity }) => severity === 'note')}
        />
      )}
      <Warnings findings={findings} />
      {status === 'completed' && !result && statements.length === 0 && (
        <p class="outcome">
          <Icon name="check" /> Done.
        </p>
      )}
    </>
  )
}

function Submitted({ name, isNew }: { name: string; isNew: boolean }): VNode {
  const job = usePoll<JobSummary>(jobPath('statements', name), 2000).data
  const note = job?.findings.find(({ severity }) => severity === 'note')
  return (
    <>
      <p class="outcome">
        <Icon name="check" />
        <span>
          {isNew ? 'Started the statement' : 'See the statement'} <a href={jobLink('statements', name)}>{name}</a>
        </span>
        {job && <Status status={job.status} />}
        <span class="aside" title={note?.message}>
          {note?.message}
        </span>
      </p>
      {job?.status === 'failed' && <Callout severity="error" message={job.statusDetail} />}
      {job && <Warnings findings={job.findings} />}
    </>
  )
}
