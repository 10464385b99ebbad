import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { useObserved } from '../observable.js'
import { Button, Choice } from '../parts/controls.js'
import { Status } from '../parts/states.js'
import { CellOutput } from './cell-output.js'
import { Editor, RUN_KEY } from './editor.js'
import { MODES } from './stored-cells.js'
import { type Cell, workspace } from './workspace.js'

export function CellView({ cell, number }: { cell: Cell; number: number }): VNode {
  const { run, sql, name, mode } = cell
  useObserved(run ?? workspace)
  const box = useRef<HTMLElement>(null)
  const isNew = workspace.added === cell
  useEffect(() => {
    if (isNew) box.current!.scrollIntoView({ block: 'nearest' })
  }, [run?.result !== undefined, run?.error])
  const running = run?.status === 'running'
  // A statement has a status of its own, and goes on after its cell.
  const hasSubmitted = run?.status === 'completed' && run.statements.length > 0
  return (
    <section ref={box} class="card cell" aria-label={`Cell ${number}`}>
      <Editor
        sql={sql}
        failure={run?.sql === sql ? run.error : undefined}
        takesFocus={isNew}
        onChange={(text) => text !== cell.sql && workspace.update(cell, { sql: text })}
        onRun={() => workspace.run(cell)}
      />
      <div class="toolbar">
        <Button
          primary={!running}
          icon={running ? 'stop' : 'play'}
          onClick={() => (running ? run.stop() : workspace.run(cell))}
        >
          {running ? 'Stop' : 'Run'}
        </Button>
        <Choice
          label="What a SELECT reads"
          options={MODES}
          chosen={mode}
          onChoose={(chosen) => workspace.update(cell, { mode: chosen })}
        />
        <span role="status">{run && !hasSubmitted ? <Status status={run.status} /> : <kbd>{RUN_KEY}</kbd>}</span>
        <input
          class="cell-name"
          aria-label="Name of the cell"
          placeholder="Unnamed"
          value={name}
          onInput={(event) => workspace.update(cell, { name: event.currentTarget.value })}
        />
        <ShareButton sql={sql} />
        <Button quiet icon="trash" label="Remove this cell" onClick={() => workspace.remove(cell)} />
      </div>
      {run && <CellOutput key={run} cell={cell} run={run} />}
    </section>
  )
}

function ShareButton({ sql }: { sql: string }): VNode {
  const [copied, setCopied] = useState<string | undefined>(undefined)
  const share = async (): Promise<void> => {
    const link = new URL(`#/workspace/${encodeURIComponent(sql)}`, location.href).href
    try {
      await navigator.clipboard.writeText(link)
      setCopied(sql)
    } catch {
      // A page that came without TLS has no clipboard.
      prompt('Copy this link to the cell:', link)
    }
  }
  const isCopied = copied === sql
  const label = isCopied ? 'The link has been copied' : 'Copy a link to this cell'
  return <Button quiet icon={isCopied ? 'check' : 'link'} label={label} disabled={sql.trim() === ''} onClick={share} />
}
