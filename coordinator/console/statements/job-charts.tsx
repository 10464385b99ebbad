import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Measure } from '../../activity/measures.js'
import { lag } from '../format.js'
import { Choice } from '../parts/controls.js'
import { Card } from '../parts/facts.js'
import { TimeChart } from '../parts/time-chart.js'
import { usePoll } from '../use-poll.js'

/** In seconds. */
const SPANS = { '10 min': 600, '1 h': 3600, '24 h': 86_400 }
/** A young job's line starts at the left, and is not squeezed against the right edge. */
const SHORTEST_SPAN_MS = 60_000

export function JobCharts({ path }: { path: string }): VNode {
  const [span, setSpan] = useState<keyof typeof SPANS>('10 min')
  const { data } = usePoll<{ now: number; measures: Measure[] }>(`${path}/measures?seconds=${SPANS[span]}`, 2000)
  const { now = Date.now(), measures = [] } = data ?? {}
  const times = measures.map(({ at }) => at)
  const from = times[0] ?? now
  const chart = (title: string, lines: Record<string, keyof Measure>, lack: string, format?: typeof lag): VNode => {
    const series = Object.entries(lines).map(([name, key]) => ({
      name,
      values: measures.map((each) => rounded(each[key])),
    }))
    const range = [from, Math.max(now, from + SHORTEST_SPAN_MS)] as const
    const hasRun = measures.some(({ read }) => read !== null)
    return (
      <figure>
        <figcaption>{title}</figcaption>
        {series[0].values.some((value) => value !== null) ? (
          <TimeChart label={title} times={times} series={series} range={range} format={format} showsGaps />
        ) : (
          <p class="nothing">{data && (hasRun ? lack : 'Nothing has been measured in this time.')}</p>
        )}
      </figure>
    )
  }
  const spans = Object.keys(SPANS) as (keyof typeof SPANS)[]
  return (
    <Card title="Charts" aside={<Choice label="Time" options={spans} chosen={span} onChoose={setSpan} />}>
      <div class="charts">
        {chart('Rows a second', { Read: 'read', Written: 'written' }, '')}
        {chart('Messages behind', { Behind: 'behind' }, 'Its sources cannot tell.')}
        {chart('Watermark lag', { Lag: 'watermarkLag' }, 'It has no watermark.', lag)}
      </div>
    </Card>
  )
}

const rounded = (value: number | null): number | null => value && Math.round(value * 10) / 10
