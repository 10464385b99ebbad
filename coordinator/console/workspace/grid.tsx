import type { VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { printable } from '../../../shared/base/printable.js'
import { Button } from '../parts/controls.js'
import type { Order } from './order.js'
import { type Change, isNumeric, type ResultColumn, SYMBOLS } from './result.js'

/** As in the style sheet. Only the rows in sight are in the page. */
const ROW_HEIGHT = 28
const DRAWN_ROWS = 24
const SPARE_ROWS = 5
const WIDEST_COLUMN = 60
const LONGEST_TEXT = 2000

interface GridProps {
  readonly columns: readonly ResultColumn[]
  readonly rows: readonly Change[]
  readonly withKinds: boolean
  /** New rows come at the end, and it scrolls to them. When it is scrolled back, it asks for the rows to be held still. */
  readonly following?: { readonly isHeld: boolean; hold(isHeld: boolean): void }
  readonly order?: Order
  readonly onSort?: (column: number) => void
}

export function Grid({ columns, rows, withKinds, following, order, onSort }: GridProps): VNode {
  const box = useRef<HTMLDivElement>(null)
  const [top, setTop] = useState(0)
  const follows = following !== undefined && !following.isHeld
  const first = Math.max(
    0,
    Math.min(rows.length - DRAWN_ROWS, follows ? Infinity : Math.floor(top / ROW_HEIGHT) - SPARE_ROWS),
  )
  const drawn = rows.slice(first, first + DRAWN_ROWS)
  // A column only ever widens, so that the table holds still while its values change.
  const { current: widths } = useRef(columns.map(({ name }) => name.length + 1))
  for (const { fields } of drawn) {
    for (const [i, field] of fields.entries())
      widths[i] = Math.max(widths[i], printable(field?.slice(0, WIDEST_COLUMN) ?? 'NULL').length)
  }

  useLayoutEffect(() => {
    if (follows) box.current!.scrollTop = box.current!.scrollHeight
  }, [follows, rows])
  useLayoutEffect(() => {
    if (order) box.current!.scrollTo({ top: 0 })
  }, [order])
  const scrolled = (): void => {
    const { scrollTop, scrollHeight, clientHeight } = box.current!
    setTop(scrollTop)
    following?.hold(scrollHeight - clientHeight - scrollTop > ROW_HEIGHT)
  }
  const gap = (count: number): VNode | false =>
    count > 0 && <tr aria-hidden="true" style={{ height: `${count * ROW_HEIGHT}px` }} />
  const direction = order?.descending ? 'descending' : 'ascending'
  const classOf = (i: number): string | undefined => (isNumeric(columns[i]) ? 'right' : undefined)
  return (
    <div class="grid">
      <div ref={box} tabIndex={0} role="region" aria-label="Result" onScroll={scrolled}>
        <table aria-rowcount={rows.length + 1}>
          <thead>
            <tr>
              {withKinds && <th class="kind">op</th>}
              {columns.map(({ name }, i) => (
                <th
                  class={classOf(i)}
                  title={name}
                  aria-sort={order?.column === i ? direction : undefined}
                  style={{ width: `${Math.min(WIDEST_COLUMN, widths[i]) + 5}ch` }}
                >
                  {onSort ? (
                    <button type="button" onClick={() => onSort(i)}>
                      {name}
                    </button>
                  ) : (
                    name
                  )}
                </th>
              ))}
              <td aria-hidden="true" />
            </tr>
          </thead>
          <tbody>
            {gap(first)}
            {drawn.map(({ kind, fields }, index) => (
              <tr aria-rowindex={first + index + 2} data-kind={withKinds ? kind : undefined}>
                {withKinds && <td class="kind">{SYMBOLS[kind]}</td>}
                {fields.map((field, i) => {
                  const text = field?.slice(0, LONGEST_TEXT)
                  return (
                    <td class={classOf(i)} title={text && text.length > WIDEST_COLUMN ? text : undefined}>
                      {text === undefined ? <i>NULL</i> : printable(text)}
                    </td>
                  )
                })}
                <td aria-hidden="true" />
              </tr>
            ))}
            {gap(rows.length - first - drawn.length)}
          </tbody>
        </table>
      </div>
      {following?.isHeld && (
        <Button primary onClick={() => following.hold(false)}>
          Follow new rows
        </Button>
      )}
    </div>
  )
}
