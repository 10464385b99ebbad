import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import { percent } from '../../diagnosis/words.js'
import type { NodeView } from '../../http/views/graph.js'
import { ago, bytes, compact, NONE, sum, whole } from '../format.js'
import { List } from '../parts/facts.js'

export const stateBytes = ({ tasks }: NodeView): number =>
  sum(tasks, ({ cacheBytes, diskBytes }) => cacheBytes + diskBytes)

function splitState({ idle, paused }: { idle: boolean; paused: boolean }): string {
  if (paused) return 'paused'
  return idle ? 'idle' : 'reading'
}

export function NodeDetails({ nodes }: { nodes: readonly NodeView[] }): VNode {
  const box = useRef<HTMLDivElement>(null)
  useEffect(() => void box.current!.firstElementChild!.scrollIntoView({ block: 'nearest' }), [])
  return (
    <div ref={box}>
      {nodes.map((node) => (
        <Operator key={node.id} {...node} />
      ))}
    </div>
  )
}

function Operator({ label, details, tasks, pace }: NodeView): VNode {
  const splits = tasks.flatMap(({ splits = [] }) => splits)
  const live = pace && [
    `Rows a second: ${compact(pace.rowsInPerSecond)} in, ${compact(pace.rowsOutPerSecond)} out`,
    `Its task's time: ${percent(pace.busy)} busy, ${percent(pace.backPressured)} held up by back-pressure`,
    ...(pace.watermark ? [`Watermark now: ${pace.watermark}`] : []),
  ]
  const lines = [...details, ...(live ?? [])]
  return (
    <section class="node-details" aria-label={label}>
      <h3>{label}</h3>
      <dl>
        {lines.map((line) => (
          <>
            <dt>{line.slice(0, line.indexOf(': '))}</dt>
            <dd>{line.slice(line.indexOf(': ') + 2)}</dd>
          </>
        ))}
      </dl>
      <List
        items={tasks}
        empty="It has no running task."
        right={['Rows in', 'Rows out', 'Late', 'In memory', 'On disk']}
        columns={{
          Task: ({ task }) => task + 1,
          Worker: ({ worker }) => worker,
          'Commonest key': ({ commonKeys }) =>
            commonKeys.flatMap((each) => (each ? `${each.key} (${percent(each.share)})` : [])).join(' and ') || NONE,
          'Rows in': ({ rowsIn }) => rowsIn.map(whole).join(' + '),
          'Rows out': ({ rowsOut }) => whole(rowsOut),
          Late: ({ lateRows }) => whole(lateRows),
          'In memory': ({ cacheBytes }) => bytes(cacheBytes),
          'On disk': ({ diskBytes }) => bytes(diskBytes),
        }}
      />
      {splits.length > 0 && (
        <List
          items={splits}
          empty=""
          right={['Offset', 'Behind', 'Rows']}
          columns={{
            Partition: ({ split }) => split,
            State: splitState,
            'Last row': ({ rows, quietSince }) => (rows > 0 ? ago(quietSince) : NONE),
            Offset: ({ offset }) => String(offset ?? NONE),
            Behind: ({ backlog }) => (backlog === undefined ? NONE : whole(backlog)),
            Rows: ({ rows }) => whole(rows),
          }}
        />
      )}
    </section>
  )
}
