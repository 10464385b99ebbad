import type { VNode } from 'preact'
import { useMemo } from 'preact/hooks'
import { percent } from '../../diagnosis/words.js'
import type { EdgeView, NodeView } from '../../http/views/graph.js'
import type { JobDetail } from '../../http/views/statements.js'
import { bytes, compact, NONE } from '../format.js'
import { Bar } from '../parts/facts.js'
import { Icon } from '../parts/icon.js'
import { arrange } from './graph-layout.js'
import { isOutput, stateBytes } from './measures.js'

const TITLES = ['Operator', 'Rows/s', 'Watermark', 'State', 'Busy', 'Back-pressure']

interface JobGraphProps {
  readonly job: JobDetail
  readonly selected?: string
  onSelect(id: string): void
}

export function JobGraph({ job, selected, onSelect }: JobGraphProps): VNode {
  const { width, height, chains, arrows } = useMemo(() => arrange(job), [job.nodes.map(({ id }) => id).join()])
  const operator = (id: string): VNode => {
    const warned = job.findings.some(({ node, severity }) => node === id && severity === 'warning')
    return (
      <button type="button" class="node" aria-pressed={id === selected} onClick={() => onSelect(id)}>
        <Operator node={job.nodes.find((node) => node.id === id)!} warned={warned} />
      </button>
    )
  }
  return (
    <div class="graph">
      <div style={{ width: `${width}px`, height: `${height}px` }}>
        <svg width={width} height={height} aria-hidden="true">
          <marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">
            <path d="M0 0 8 4 0 8z" />
          </marker>
          {arrows.map(({ edge, path, end }) => (
            <g class={edge.aside ? 'edge aside' : 'edge'}>
              <path d={path} marker-end="url(#arrow)" />
              <text x={end.x + 10} y={end.y - 10}>
                {caption(edge)}
              </text>
            </g>
          ))}
        </svg>
        {chains.map((chain) => (
          <div class="chain" style={{ left: `${chain.left}px`, top: `${chain.top}px`, width: `${chain.width}px` }}>
            <div class="titles">
              {TITLES.map((title) => (
                <span>{title}</span>
              ))}
            </div>
            {chain.nodes.map(operator)}
          </div>
        ))}
      </div>
    </div>
  )
}

function caption({ exchange, keys, aside }: EdgeView): string {
  if (aside) return 'rows set aside'
  if (exchange === 'hash') return `by ${keys.join(', ')}`
  return exchange === 'gather' ? 'to one task' : ''
}

function Operator({ node, warned }: { node: NodeView; warned: boolean }): VNode {
  const { label, tasks, pace } = node
  const share = (value: number): VNode => (
    <>
      <Bar end={value} high={value >= 0.8} />
      <span class="share">{percent(value)}</span>
    </>
  )
  const rates =
    pace && [node.kind === 'source' ? [] : pace.rowsInPerSecond, isOutput(node) ? [] : pace.rowsOutPerSecond].flat()
  const watermark = pace?.watermark && <span title={pace.watermark}>{pace.watermark.replace(/^\S+ |\.\d+$/g, '')}</span>
  const facts = [
    rates?.map(compact).join(' → '),
    watermark,
    pace && bytes(stateBytes(node)),
    pace && share(pace.busy),
    pace && share(pace.backPressured),
  ]
  return (
    <>
      <span>
        <strong title={label}>{label}</strong>
        {tasks.length > 1 && <small>×{tasks.length}</small>}
        {warned && <Icon name="warning" />}
      </span>
      {facts.map((fact) => (
        <span>{fact ?? NONE}</span>
      ))}
    </>
  )
}
