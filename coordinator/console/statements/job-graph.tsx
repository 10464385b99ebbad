import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { percent } from '../../diagnosis/words.js'
import type { EdgeView, NodeView } from '../../http/views/graph.js'
import type { JobDetail } from '../../http/views/statements.js'
import { bytes, compact, perSecond, sum } from '../format.js'
import { lookOf } from '../parts/connectors.js'
import { Checkbox } from '../parts/controls.js'
import { type Arrow, type Box, Diagram } from '../parts/diagram.js'
import { Card } from '../parts/facts.js'
import { Icon } from '../parts/icon.js'
import { SqlText } from '../parts/sql-text.js'
import { TABLE_SIZE, TableNode } from '../parts/table-node.js'
import { type Step, stepsOf } from './job-steps.js'
import { NodeDetails, stateBytes } from './node-details.js'

const OPERATOR_SIZE = { width: 220, height: 68 }
/** A share of a task's time. */
const VERY_BUSY = 0.8

export function JobGraph({ job }: { job: JobDetail }): VNode {
  const [showsAll, setShowsAll] = useState(false)
  const [selected, setSelected] = useState<string | undefined>(undefined)
  const { steps, edges } = stepsOf(job, showsAll)
  const boxesOf = ({ node, members }: Step): Box[] => {
    const { id, kind, table } = node
    const isWarned = job.findings.some(
      (finding) => finding.severity === 'warning' && members.some((member) => member.id === finding.node),
    )
    const mark = isWarned && (
      <span class="mark" role="img" aria-label="It has a warning">
        <Icon name="warning" />
      </span>
    )
    const selection = { selected: id === selected, onSelect: () => setSelected(id === selected ? undefined : id) }
    if (table && kind !== 'lookup-join') {
      const content = (
        <TableNode table={table} figure={tableFigure(node)} isOutput={kind === 'sink'} {...selection}>
          {mark}
        </TableNode>
      )
      return [{ id, ...TABLE_SIZE, content }]
    }
    const content = (
      <button type="button" class="node operator" aria-pressed={selection.selected} onClick={selection.onSelect}>
        <Operator node={node} />
        {mark}
      </button>
    )
    const asked = table && { id: tableIdOf(node), ...TABLE_SIZE, content: <TableNode table={table} {...selection} /> }
    return [{ id, ...(node.clauses.length > 0 ? OPERATOR_SIZE : TABLE_SIZE), content }, ...(asked ? [asked] : [])]
  }
  const lookups = job.nodes.filter(({ kind }) => kind === 'lookup-join')
  const arrows: Arrow[] = [
    ...edges.map((edge) => arrowOf(edge, job)),
    ...lookups.map((node) => ({ from: tableIdOf(node), to: node.id, remark: 'looked up', dashed: true })),
  ]
  const chosen = steps.find(({ node }) => node.id === selected)
  return (
    <Card
      title="Job graph"
      aside={
        <Checkbox checked={showsAll} onChange={setShowsAll}>
          Show every operator
        </Checkbox>
      }
    >
      <Diagram boxes={steps.flatMap(boxesOf)} arrows={arrows} tallest={720} />
      {chosen && <NodeDetails key={selected} nodes={chosen.members} />}
    </Card>
  )
}

const tableIdOf = ({ id }: NodeView): string => `table of ${id}`

function arrowOf({ from, to, exchange, keys, aside }: EdgeView, { nodes }: JobDetail): Arrow {
  if (aside) return { from, to, remark: 'set aside', dashed: true }
  const { pace } = nodes.find(({ id }) => id === from)!
  const remark = exchange === 'hash' ? `by ${keys.join(', ')}` : undefined
  return { from, to, caption: pace && perSecond(pace.rowsOutPerSecond), remark }
}

function tableFigure({ kind, table, tasks, pace }: NodeView): string | undefined {
  if (!pace) return undefined
  const behind = sum(
    tasks.flatMap(({ splits = [] }) => splits),
    ({ backlog = 0 }) => backlog,
  )
  const rows = sum(tasks, ({ rowsIn, rowsOut }) => (kind === 'sink' ? rowsIn[0] : rowsOut))
  // What comes in a second is always a little behind.
  const figure =
    behind > Math.max(1, pace.rowsOutPerSecond)
      ? `${compact(behind)} behind`
      : `${compact(rows)} ${kind === 'sink' ? 'written' : 'read'}`
  return `${lookOf(table!.connector).kind.replace('Materialized', 'Table')} · ${figure}`
}

/** The one figure that says most of an operator just now. */
function operatorFigure(node: NodeView): string | undefined {
  const { pace, tasks, title, kind } = node
  if (!pace) return undefined
  const rowsIn = sum(tasks, (task) => task.rowsIn[0])
  if (pace.busy >= VERY_BUSY) return `${percent(pace.busy)} busy`
  if (kind === 'result') return `${compact(rowsIn)} rows`
  if (title === 'Filter' && rowsIn > 0) return `${percent(sum(tasks, ({ rowsOut }) => rowsOut) / rowsIn)} pass`
  return stateBytes(node) > 0 ? bytes(stateBytes(node)) : `${percent(pace.busy)} busy`
}

function Operator({ node }: { node: NodeView }): VNode {
  const { label, title, clauses, pace } = node
  return (
    <>
      <span class="title">
        <strong title={label}>
          <small>{/\d+/.exec(label)![0]}</small> {title}
        </strong>
        <small class={pace && pace.busy >= VERY_BUSY ? 'high' : undefined}>{operatorFigure(node)}</small>
      </span>
      {clauses.slice(0, 2).map((clause) => (
        <span class="clause" title={clause}>
          <SqlText sql={clause} />
        </span>
      ))}
    </>
  )
}
