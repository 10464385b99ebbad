import type { VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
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
  /** New rows come at the end, and it scrolls to them. Scrolling back holds the rows still. */
  readonly follows: boolean
  readonly order?: Order
  readonly onSort?: (column: number) => void
}

export function Grid({ columns, rows: live, withKinds, follows, order, onSort }: GridProps): VNode {
  const box = useRef<HTMLDivElement>(null)
  const [top, setTop] = useState(0)
  const [held, setHeld] = useState<readonly Change[] | undefined>(undefined)
  const rows = (follows && held) || live
  const following = follows && !held
  const first = Math.max(
    0,
    Math.min(rows.length - DRAWN_ROWS, following ? Infinity : Math.floor(top / ROW_HEIGHT) - SPARE_ROWS),
  )
  const drawn = rows.slice(first, first + DRAWN_ROWS)
  // A column only ever widens, so that the table holds still while its values change.
  const { current: widths } = useRef(columns.map(({ name }) => name.length + 1))
  for (const { fields } of drawn) {
    for (const [i, field] of fields.entries()) widths[i] = Math.max(widths[i], (field ?? 'NULL').length)
  }

  useLayoutEffect(() => {
    if (following) box.current!.scrollTop = box.current!.scrollHeight
  }, [following, rows])
  useLayoutEffect(() => {
    if (order) box.current!.scrollTo({ top: 0 })
  }, [order])
  const scrolled = (): void => {
    const { scrollTop, scrollHeight, clientHeight } = box.current!
    setTop(scrollTop)
    setHeld(follows && scrollHeight - clientHeight - scrollTop > ROW_HEIGHT ? rows : undefined)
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
                      {text ?? <i>NULL</i>}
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
      {follows && held && (
        <Button primary onClick={() => setHeld(undefined)}>
          Follow new rows
        </Button>
      )}
    </div>
  )
}
