import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { MillraceError } from '../../../shared/base/errors.js'
import type { JobDetail } from '../../http/views/statements.js'
import { bytes, compact, lag, NONE, sum, whole } from '../format.js'
import { Button } from '../parts/controls.js'
import { Tiles } from '../parts/facts.js'
import { Empty, Note, Pending, Problem, Status, Warnings } from '../parts/states.js'
import { usePoll } from '../use-poll.js'
import { Actions, type Refusal } from './actions.js'
import { EditDialog } from './edit-dialog.js'
import { JobCharts } from './job-charts.js'
import { JobGraph } from './job-graph.js'
import { JobOutput } from './job-output.js'
import { JobRecords } from './job-records.js'
import { type Collection, jobPath } from './links.js'
import { stateBytes } from './node-details.js'
import { RebuildProgress } from './rebuild-progress.js'
import { Savepoints } from './savepoints.js'

const STATES: Partial<Record<JobDetail['status'], string>> = {
  stopped: 'It is stopped, and goes on from its last checkpoint when it is resumed.',
  completed: 'It has read all of its input.',
  failed: 'Mend the cause and resume it, and it goes on from its last checkpoint.',
}

export function JobPage({ collection, name }: { collection: Collection; name: string }): VNode {
  const { data: job, error } = usePoll<JobDetail>(jobPath(collection, name))
  const [refusal, setRefusal] = useState<Refusal | undefined>(undefined)
  const [edit, setEdit] = useState<{ savepoint?: string } | undefined>(undefined)
  const isRunning = job?.status === 'running'
  useEffect(() => {
    if (isRunning) setRefusal(undefined)
  }, [isRunning])
  if (error instanceof MillraceError && error.code === 'not-found') {
    return (
      <Empty title={collection === 'queries' ? 'This query has ended' : `There is no statement ${name}`}>
        See <a href="#/statements">all statements</a>.
      </Empty>
    )
  }
  if (!job) return <Pending error={error} />
  const isStatement = collection === 'statements'
  const problem = refusal ?? (job.status === 'failed' ? job.failures.at(-1) : undefined)
  return (
    <>
      <div class="heading">
        <h1>
          <a href="#/statements">Statements</a> <span class="muted">/</span> {name}
        </h1>
        <span class="status-place">
          <Status status={job.status} />
        </span>
        <Actions collection={collection} job={job} onRefusal={setRefusal}>
          {isStatement && (
            <Button icon="edit" onClick={() => setEdit({})}>
              Edit
            </Button>
          )}
        </Actions>
      </div>
      {problem && <Problem error={problem} />}
      <Warnings findings={job.findings} />
      {job.rebuild && <RebuildProgress name={name} rebuild={job.rebuild} />}
      <Overview job={job} />
      <JobGraph job={job} />
      {isStatement && <JobOutput job={job} />}
      <JobCharts path={jobPath(collection, name)} />
      <JobRecords job={job} isStatement={isStatement}>
        {isStatement && <Savepoints job={job} onRestore={(savepoint) => setEdit({ savepoint })} />}
      </JobRecords>
      {edit && <EditDialog job={job} savepoint={edit.savepoint} onClose={() => setEdit(undefined)} />}
    </>
  )
}

function Overview({ job }: { job: JobDetail }): VNode {
  const { status, statusDetail, findings, nodes } = job
  const known = (value: number | null, show: (value: number) => string): string => (value === null ? NONE : show(value))
  const lags = nodes.flatMap(({ pace }) => pace?.watermarkLag ?? [])
  const note = findings.find(({ severity }) => severity === 'note')
  const isToldAbove = status === 'failed' || job.rebuild || findings.some(({ severity }) => severity === 'warning')
  const plain = (!isToldAbove && statusDetail) || STATES[status]
  return (
    <div class="card overview">
      <Tiles
        values={{
          'Rows read a second': known(job.rowsReadPerSecond, compact),
          'Rows written a second': known(job.rowsWrittenPerSecond, compact),
          'Messages behind': known(job.messagesBehind, whole),
          'Watermark lag': lags.length > 0 ? lag(Math.max(...lags)) : NONE,
          State: status === 'running' ? bytes(sum(nodes, stateBytes)) : NONE,
          Restarts: whole(job.restarts),
        }}
      />
      <Note>{note ? `${note.message} ${note.hint}` : (plain ?? `It is ${status}.`)}</Note>
    </div>
  )
}
