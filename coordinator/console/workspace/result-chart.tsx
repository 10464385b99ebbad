import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { whole } from '../format.js'
import { Bar } from '../parts/facts.js'
import { COLOURS, TimeChart } from '../parts/time-chart.js'
import { type Change, type Fields, isNumeric, isTemporal, type Result, type ResultColumn } from './result.js'

const MOST_BARS = 12
const NO_COLUMN = -1

interface Plotted {
  readonly rows: readonly Fields[]
  /** Positions of columns. */
  readonly x: number
  readonly y: number
}

interface ResultChartProps {
  readonly result: Result
  readonly rows: readonly Change[]
  /** The result has more rows than are kept. */
  readonly isPartial: boolean
}

/** Along the axis goes the time, or else what the rows are grouped by. The figure is a number that is neither. */
function defaultAxes({ columns, key }: Result): Record<'x' | 'y' | 'by', number> {
  const candidates = [columns.findLastIndex(isTemporal), ...key, columns.findIndex((column) => !isNumeric(column)), 0]
  const x = candidates.find((index) => index !== NO_COLUMN)!
  const figure = columns.findLastIndex((column, i) => isNumeric(column) && i !== x && !key.includes(i))
  return {
    x,
    y: figure === NO_COLUMN ? columns.findLastIndex(isNumeric) : figure,
    by: columns.findIndex((column, i) => i !== x && /CHAR|BOOLEAN/.test(column.logicalType.type)),
  }
}

/** Lines over a column of time, or else bars. */
export function ResultChart({ result, rows, isPartial }: ResultChartProps): VNode {
  const { columns } = result
  const [axes, setAxes] = useState(() => defaultAxes(result))
  const { x, y, by } = axes
  if (y === NO_COLUMN) return <p class="nothing">A chart needs a column of numbers.</p>
  const picker = (
    label: string,
    axis: keyof typeof axes,
    fits: (column: ResultColumn) => boolean = () => true,
  ): VNode => (
    <label>
      {label}
      <select value={axes[axis]} onChange={(event) => setAxes({ ...axes, [axis]: Number(event.currentTarget.value) })}>
        {axis === 'by' && <option value={NO_COLUMN}>nothing</option>}
        {columns.map((column, i) => fits(column) && <option value={i}>{column.name}</option>)}
      </select>
    </label>
  )
  const plotted = rows
    .map(({ fields }) => fields)
    .filter((fields) => fields[y] !== null && Number.isFinite(Number(fields[y])))
  const overTime = isTemporal(columns[x])
  return (
    <div class="result-chart">
      <div class="pickers">
        {picker('Show', 'y', isNumeric)}
        {picker(overTime ? 'over' : 'for each', 'x')}
        {overTime && picker('split by', 'by')}
      </div>
      {overTime ? (
        <Lines rows={plotted} x={x} y={y} by={by} name={columns[y].name} />
      ) : (
        <Bars rows={plotted} x={x} y={y} among={isPartial ? rows.length : undefined} />
      )}
    </div>
  )
}

function Lines({ rows, x, y, by, name }: Plotted & { by: number; name: string }): VNode {
  const lines = new Map<string, Map<number, number>>()
  let points = 0
  for (const fields of rows) {
    const time = Date.parse(`${fields[x]?.replace(' ', 'T')}Z`)
    const key = by === NO_COLUMN ? name : (fields[by] ?? 'NULL')
    if (Number.isNaN(time) || (!lines.has(key) && lines.size === COLOURS.length)) continue
    const line = lines.get(key) ?? new Map<number, number>()
    if (!line.has(time)) points++
    lines.set(key, line.set(time, Number(fields[y])))
  }
  const times = [...new Set([...lines.values()].flatMap((line) => [...line.keys()]))].sort((a, b) => a - b)
  const series = [...lines.keys()]
    .sort()
    .map((key) => ({ name: key, values: times.map((time) => lines.get(key)!.get(time) ?? null) }))
  return (
    <>
      <TimeChart label={`${name} over time`} times={times} series={series} height={220} wallClock />
      {points < rows.length && (
        <p class="muted">
          Some rows are left out: a chart has at most {COLOURS.length} lines, each with the last value for each time.
        </p>
      )}
    </>
  )
}

/** `among` is how many rows are kept, if that is not all. */
function Bars({ rows, x, y, among }: Plotted & { among?: number }): VNode {
  const shown = rows.toSorted((a, b) => Number(b[y]) - Number(a[y])).slice(0, MOST_BARS)
  const values = shown.map((fields) => Number(fields[y]))
  const least = Math.min(0, ...values)
  const range = Math.max(0, ...values) - least || 1
  return (
    <>
      <div class="bars">
        {shown.map((fields, i) => (
          <>
            <span>{fields[x] ?? 'NULL'}</span>
            <Bar start={(Math.min(0, values[i]) - least) / range} end={(Math.max(0, values[i]) - least) / range} />
            <span class="right">{fields[y]}</span>
          </>
        ))}
      </div>
      {among !== undefined ? (
        <p class="muted">
          These are the greatest of the latest {whole(among)} rows only, so earlier rows may be greater. For the
          greatest of all, add ORDER BY and LIMIT.
        </p>
      ) : (
        rows.length > MOST_BARS && <p class="muted">These are the {MOST_BARS} greatest.</p>
      )}
    </>
  )
}
