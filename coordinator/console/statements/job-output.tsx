import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { counted } from '../../diagnosis/words.js'
import type { NodeView } from '../../http/views/graph.js'
import type { JobDetail } from '../../http/views/statements.js'
import { ago } from '../format.js'
import { useObserved } from '../observable.js'
import { Button, Choice } from '../parts/controls.js'
import { Card } from '../parts/facts.js'
import { Loading, Problem } from '../parts/states.js'
import { CellRun } from '../workspace/cell-run.js'
import { Grid } from '../workspace/grid.js'
import { showRows, spelt, useReadablePath } from '../workspace/tables.js'

const VIEWS = ['Latest changes', 'Present rows'] as const
const SHOWN_ROWS = 100

/** What a statement writes: the latest changes that a sink was given, or the rows that its table has now. */
export function JobOutput({ job }: { job: JobDetail }): VNode | null {
  const sinks = job.nodes.filter(({ preview }) => preview)
  const [chosenSink, setSink] = useState<string | undefined>(undefined)
  const sink = sinks.find(({ id }) => id === chosenSink) ?? sinks.at(0)
  const path = useReadablePath(sink?.table)
  const [chosenView, setView] = useState<(typeof VIEWS)[number] | undefined>(undefined)
  if (!sink) return null
  // Only a table in the store is read unasked, since that costs no other server anything.
  const isInStore = /^(store|materialized)$/.test(sink.table!.connector)
  const hasOnlyRows = isInStore && job.status !== 'running' && sink.preview!.changes.length === 0
  const view = chosenView ?? (hasOnlyRows ? 'Present rows' : 'Latest changes')
  const controls = (
    <span class="actions">
      {sinks.length > 1 && (
        <select aria-label="Table" value={sink.id} onChange={(event) => setSink(event.currentTarget.value)}>
          {sinks.map(({ id, table }) => (
            <option value={id}>{table!.name}</option>
          ))}
        </select>
      )}
      {path && <Choice label="Output" options={VIEWS} chosen={view} onChoose={setView} />}
      {path && (
        <Button quiet onClick={() => showRows(path, sink.table!.connector)}>
          Open in the workspace
        </Button>
      )}
    </span>
  )
  return (
    <Card title="Output" aside={controls}>
      <div class="preview" key={sink.id}>
        {path && view === 'Present rows' ? <PresentRows path={path} /> : <LatestChanges sink={sink} />}
      </div>
    </Card>
  )
}

function LatestChanges({ sink: { preview, table } }: { sink: NodeView }): VNode {
  const { columns, changes } = preview!
  const latest = changes.at(-1)
  return (
    <>
      <Grid key={JSON.stringify(columns)} columns={columns} rows={changes} withKinds />
      {!latest && <p class="nothing">It has given {table!.name} no row since it last started.</p>}
      <footer>{latest && `The latest came ${ago(latest.at)}.`}</footer>
    </>
  )
}

function PresentRows({ path }: { path: readonly string[] }): VNode {
  const read = (): CellRun => new CellRun(`SELECT * FROM ${spelt(path)} LIMIT ${SHOWN_ROWS}`, true)
  const [run, setRun] = useState(read)
  useObserved(run)
  useEffect(() => () => run.stop(), [run])
  const { result, error, status, notices } = run
  if (error) return <Problem error={error} />
  if (!result) return <Loading />
  const count =
    result.rowCount < SHOWN_ROWS ? `It has ${counted(result.rowCount, 'row')}.` : `These are the first ${SHOWN_ROWS}.`
  return (
    <>
      <Grid key={result} columns={result.columns} rows={result.rows} withKinds={false} />
      <footer>
        <span>{status === 'completed' && [count, ...notices].join(' ')}</span>
        <Button quiet icon="refresh" label="Read the rows again" onClick={() => setRun(read())} />
      </footer>
    </>
  )
}
