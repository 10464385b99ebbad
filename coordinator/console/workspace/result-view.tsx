import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Finding } from '../../diagnosis/finding.js'
import { counted } from '../../diagnosis/words.js'
import { whole } from '../format.js'
import { Button, Choice } from '../parts/controls.js'
import { jobLink } from '../statements/links.js'
import { downloadCsv, toCsv } from './csv.js'
import { Grid } from './grid.js'
import { nextOrder, type Order, sorted } from './order.js'
import type { Change, Result } from './result.js'
import { ResultChart } from './result-chart.js'
import { VIEWS } from './stored-cells.js'
import { type Cell, workspace } from './workspace.js'

interface ResultViewProps {
  readonly cell: Cell
  readonly result: Result
  /** The name of its query, while that runs. */
  readonly query?: string
  /** Why the query is silent. It is shown where it moves nothing. */
  readonly note?: Finding
}

export function ResultView({ cell, result, query, note }: ResultViewProps): VNode {
  const { view } = cell
  const { columns, updating } = result
  const withKinds = view === 'Changelog'
  const [chosenOrder, setOrder] = useState<Order | undefined>(undefined)
  const [held, setHeld] = useState<{ view: string; rows: readonly Change[] } | undefined>(undefined)
  const order = view === 'Table' ? chosenOrder : undefined
  const follows = query !== undefined && !order && (withKinds || !updating)
  const heldRows = follows && held?.view === view ? held.rows : undefined
  const kept = withKinds ? result.changes : result.rows
  const rows = heldRows ?? (order ? sorted(kept, columns, order) : kept)
  const count = withKinds ? result.changeCount : result.rowCount
  const total = counted(count, withKinds ? 'change' : 'row')
  const isPartial = kept.length < count
  // Such as a plan, or a CREATE statement.
  const text =
    !query && rows.length === 1 && columns.length === 1 && rows[0].fields[0]?.includes('\n') && rows[0].fields[0]
  const choose = (chosen: Cell['view']): void => {
    setHeld(undefined)
    workspace.update(cell, { view: chosen })
  }
  return (
    <div class={query ? 'result live' : 'result'}>
      <div class="toolbar">
        <Choice label="View" options={VIEWS} chosen={view} onChoose={choose} />
        <span class="muted">{isPartial ? `Keeping the latest ${whole(kept.length)} of ${total}` : total}</span>
        <span class="aside" title={note && `${note.message} ${note.hint}`}>
          {rows.length > 0 && note?.message}
        </span>
        {query && <a href={jobLink('queries', query)}>Job graph</a>}
        <Button
          quiet
          icon="download"
          disabled={rows.length === 0}
          onClick={() => downloadCsv('result.csv', toCsv(columns, rows, withKinds))}
        >
          CSV
        </Button>
      </div>
      <div class="rows">
        {view === 'Chart' && rows.length > 0 && <ResultChart result={result} rows={rows} isPartial={isPartial} />}
        {view === 'Table' && text && <code class="sql">{text}</code>}
        {(withKinds || (view === 'Table' && !text)) && (
          <Grid
            key={view}
            columns={columns}
            rows={rows}
            withKinds={withKinds}
            order={order}
            onSort={withKinds ? undefined : (column) => setOrder(nextOrder(order, column))}
            following={
              follows
                ? { isHeld: heldRows !== undefined, hold: (on) => setHeld(on ? { view, rows } : undefined) }
                : undefined
            }
          />
        )}
        {rows.length === 0 && (
          <div class="nothing">
            <p>{note?.message ?? (query ? 'Waiting for rows…' : 'No rows.')}</p>
            {note && <p class="hint">{note.hint}</p>}
          </div>
        )}
      </div>
    </div>
  )
}
