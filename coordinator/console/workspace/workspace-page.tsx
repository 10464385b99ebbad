import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { useObserved } from '../observable.js'
import { Button } from '../parts/controls.js'
import { Callout } from '../parts/states.js'
import { CatalogTree } from './catalog-tree.js'
import { CellView } from './cell-view.js'
import { type Example, EXAMPLES } from './examples.js'
import { workspace } from './workspace.js'

/** `sharedSql` comes from a link. It gets a cell, and does not run until the user says so. */
export function WorkspacePage({ hidden, sharedSql }: { hidden: boolean; sharedSql?: string }): VNode {
  useObserved(workspace)
  useEffect(() => {
    if (sharedSql === undefined) return
    workspace.add({ sql: sharedSql })
    location.replace('#/workspace')
  }, [sharedSql])
  const [showsExamples, setShowsExamples] = useState(false)
  const { cells, isEmpty, removed, saved } = workspace
  const open = ({ title, sql, view }: Example): void => {
    setShowsExamples(false)
    workspace.run(workspace.add({ name: title, sql, view }))
  }
  return (
    <div class="workspace" hidden={hidden}>
      <CatalogTree />
      <main class="page">
        <h1 class="unseen">Workspace</h1>
        {!saved && (
          <Callout severity="warning" message="This browser does not let the cells be saved, so a reload loses them." />
        )}
        {cells.map((cell, i) => (
          <CellView key={cell.id} cell={cell} number={i + 1} />
        ))}
        <div class="actions">
          {!isEmpty && (
            <Button icon="plus" onClick={() => workspace.add()}>
              Add a cell
            </Button>
          )}
          {!isEmpty && (
            <Button quiet onClick={() => setShowsExamples(!showsExamples)}>
              {showsExamples ? 'Hide examples' : 'Examples'}
            </Button>
          )}
          {removed.length > 0 && (
            <Button quiet onClick={() => workspace.undoRemoval()}>
              Bring back the removed cell
            </Button>
          )}
        </div>
        {(isEmpty || showsExamples) && (
          <section class="examples" aria-label="Examples">
            <h2>Try an example</h2>
            <p class="muted">Each runs with one click, on generated data. No Kafka is needed.</p>
            <div>
              {EXAMPLES.map((example) => (
                <button type="button" class="card" onClick={() => open(example)}>
                  <strong>{example.title}</strong>
                  <span class="muted">{example.about}</span>
                </button>
              ))}
            </div>
          </section>
        )}
      </main>
    </div>
  )
}
