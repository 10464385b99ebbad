import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import UPlot from 'uplot'
import { exact, NONE } from '../format.js'

/** A canvas cannot follow the theme, so these are colours that can be read on both. */
export const COLOURS = ['#12a0a8', '#e08a1e', '#8570e6', '#dd5b84', '#4c8fe8', '#6aa632', '#b5764e', '#8894a2']
const INK = '#7b8794'
const RULE = '#7b879426'

interface TimeChartProps {
  readonly label: string
  /** Milliseconds, ascending. */
  readonly times: readonly number[]
  readonly series: readonly { readonly name: string; readonly values: readonly (number | null)[] }[]
  readonly height?: number
  /** The times at the two edges. By default, those of the first and the last value. */
  readonly range?: readonly [from: number, to: number]
  /** A line ends at a null. Otherwise it goes on to the next value. */
  readonly showsGaps?: boolean
  readonly format?: (value: number) => string
  /** The times are readings of a wall clock, written as if in UTC. */
  readonly wallClock?: boolean
}

export function TimeChart(props: TimeChartProps): VNode {
  const { label, times, series, height = 170, showsGaps, format, wallClock } = props
  const range = useRef(props.range)
  range.current = props.range
  const box = useRef<HTMLDivElement>(null)
  const plot = useRef<UPlot | undefined>(undefined)
  const data = [times.map((time) => time / 1000), ...series.map(({ values }) => values)] as UPlot.AlignedData
  useLayoutEffect(() => {
    const element = box.current!
    const axis = {
      stroke: INK,
      font: '11px system-ui, sans-serif',
      ticks: { show: false },
      grid: { stroke: RULE, width: 1 },
    }
    const moment = (seconds: number, step: number): string =>
      new Date(1000 * seconds).toLocaleString('sv', {
        timeZone: wallClock ? 'UTC' : undefined,
        ...(step < 86_400 ? { timeStyle: 'medium' } : { dateStyle: 'short' }),
      })
    const options: UPlot.Options = {
      width: element.clientWidth,
      height,
      cursor: { drag: { x: false }, y: false },
      scales: {
        x: {
          range: (_, least, most) =>
            range.current ? [range.current[0] / 1000, range.current[1] / 1000] : [Math.min(least, most - 10), most],
        },
        y: {
          range: (_, least, most) => [Math.min(0, least * 1.1), most > 0 || least < 0 ? Math.max(0, most * 1.1) : 4],
        },
      },
      axes: [
        {
          ...axis,
          size: 28,
          space: 90,
          grid: { show: false },
          values: (_, ticks, __, ___, step) => ticks.map((tick) => moment(tick, step)),
        },
        {
          ...axis,
          size: (_, labels) => widthFor(labels),
          values: (_, ticks) => ticks.map((tick) => format?.(tick) ?? exact(tick, true)),
        },
      ],
      series: [
        { label: 'Time', value: (_, seconds, __, index) => (index === null ? NONE : moment(seconds, 1)) },
        ...series.map(({ name }, i): UPlot.Series => {
          const stroke = COLOURS[i % COLOURS.length]
          const value: UPlot.Series.Value = (_, number) => (number === null ? NONE : (format ?? exact)(number))
          return {
            label: name,
            stroke,
            fill: series.length < 3 ? `${stroke}14` : undefined,
            width: 2,
            points: { size: 4, fill: stroke },
            spanGaps: !showsGaps,
            value,
          }
        }),
      ],
    }
    const chart = new UPlot(options, data, element)
    plot.current = chart
    const observer = new ResizeObserver(() => {
      if (element.clientWidth > 0) chart.setSize({ width: element.clientWidth, height })
    })
    observer.observe(element)
    return () => {
      observer.disconnect()
      chart.destroy()
    }
  }, [JSON.stringify(series.map(({ name }) => name))])
  useLayoutEffect(() => plot.current!.setData(data))
  return <div class="chart" ref={box} role="img" aria-label={label} />
}

/** Room for the longest label of an axis. */
function widthFor(labels: readonly string[] | null): number {
  return Math.max(48, ...(labels ?? []).map(({ length }) => 7 * length + 16))
}
