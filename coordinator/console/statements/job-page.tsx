import type { VNode } from 'preact'
import { useMemo, useRef, useState } from 'preact/hooks'
import { formatDuration } from '../../../shared/base/durations.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { JobDetail } from '../../http/views/statements.js'
import { bytes, compact, NONE, sum, whole } from '../format.js'
import { Card, Tiles } from '../parts/facts.js'
import { Callout, Empty, Findings, Pending, Problem, Status } from '../parts/states.js'
import { TimeChart } from '../parts/time-chart.js'
import { usePoll } from '../use-poll.js'
import { Actions } from './actions.js'
import { JobGraph } from './job-graph.js'
import { JobRecords } from './job-records.js'
import { type Collection, jobPath } from './links.js'
import { measure, type Measures, stateBytes } from './measures.js'
import { NodeDetails } from './node-details.js'

/** One is taken each second. */
const KEPT_MEASURES = 600

const lag = (millis: number): string => formatDuration(Math.round(millis), Math.abs(millis) < 60_000 ? 1 : 2)

export function JobPage({ collection, name }: { collection: Collection; name: string }): VNode {
  const { data: job, error } = usePoll<JobDetail>(jobPath(collection, name))
  const [refusal, setRefusal] = useState<Error | undefined>(undefined)
  const [selected, setSelected] = useState<string | undefined>(undefined)
  const kept = useRef<readonly Measures[]>([])
  const history = useMemo(() => {
    if (!job) return []
    kept.current = [...kept.current.slice(1 - KEPT_MEASURES), measure(job)]
    return kept.current
  }, [job])
  if (error instanceof MillraceError && error.code === 'not-found') {
    return (
      <Empty title={collection === 'queries' ? 'This query has ended' : `There is no statement ${name}`}>
        See <a href="#/statements">all statements</a>.
      </Empty>
    )
  }
  if (!job) return <Pending error={error} />
  const now = history.at(-1)!
  const known = (value: number | null, show: (value: number) => string): string => (value === null ? NONE : show(value))
  const node = job.nodes.find(({ id }) => id === selected)
  const failure = job.status === 'failed' ? job.failures.at(-1) : undefined
  return (
    <>
      <div class="heading">
        <h1>
          <a href="#/statements">Statements</a> <span class="muted">/</span> {name}
        </h1>
        <Status status={job.status} />
        <Actions collection={collection} job={job} onError={setRefusal} />
      </div>
      {refusal && <Problem error={refusal} />}
      {failure ? (
        <Problem error={failure} />
      ) : (
        job.findings.length === 0 && job.statusDetail && <Callout severity="note" message={job.statusDetail} />
      )}
      <Findings findings={job.findings} />
      <div class="card">
        <Tiles
          values={{
            'Rows read a second': known(now.read, compact),
            'Rows written a second': known(now.written, compact),
            'Messages behind': known(now.behind, whole),
            'Watermark lag': known(now.watermarkLag, lag),
            State: job.status === 'running' ? bytes(sum(job.nodes, stateBytes)) : NONE,
            Restarts: whole(job.restarts),
          }}
        />
      </div>
      <Card title="Job graph" aside="Select an operator for its details">
        <JobGraph job={job} selected={selected} onSelect={(id) => setSelected(id === selected ? undefined : id)} />
        {node && <NodeDetails node={node} />}
      </Card>
      <Charts history={history} />
      <JobRecords job={job} checkpointed={collection === 'statements'} />
    </>
  )
}

function Charts({ history }: { history: readonly Measures[] }): VNode {
  const times = history.map(({ at }) => at)
  const chart = (
    title: string,
    lines: Record<string, keyof Measures>,
    format?: (value: number) => string,
  ): VNode | false => {
    const series = Object.entries(lines).map(([name, key]) => ({ name, values: history.map((each) => each[key]) }))
    return (
      series[0].values.some((value) => value !== null) && (
        <Card key={title} title={title} aside="Since this page was opened">
          <TimeChart label={title} times={times} series={series} format={format} />
        </Card>
      )
    )
  }
  return (
    <div class="columns">
      {chart('Rows a second', { Read: 'read', Written: 'written' })}
      {chart('Messages behind', { Behind: 'behind' })}
      {chart('Watermark lag', { Lag: 'watermarkLag' }, (millis) =>
        Math.abs(millis) < 60_000 ? `${compact(millis / 1000)} s` : formatDuration(millis, 1),
      )}
    </div>
  )
}
