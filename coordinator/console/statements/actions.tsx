import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { JobSummary } from '../../http/views/statements.js'
import { Button } from '../parts/controls.js'
import { Dialog } from '../parts/dialog.js'
import { Callout } from '../parts/states.js'
import { server } from '../server.js'
import { type Collection, jobLink, jobPath } from './links.js'

/** Why an action did not happen. */
export interface Refusal {
  readonly message: string
  readonly hint?: string
}

interface ActionsProps {
  readonly collection: Collection
  readonly job: JobSummary
  /** More buttons, in front of the others. */
  readonly children?: ComponentChildren
  /** Takes undefined when an action begins. Without this, a refusal is shown under the buttons. */
  readonly onRefusal?: (refusal: Refusal | undefined) => void
}

export function Actions({ collection, job: { name, status }, children, onRefusal }: ActionsProps): VNode {
  const [busy, setBusy] = useState(false)
  const [confirming, setConfirming] = useState(false)
  const [refusal, setRefusal] = useState<Refusal | undefined>(undefined)
  const report = onRefusal ?? setRefusal
  const act = async (method: string, action: string, outcome: string): Promise<void> => {
    if (busy) return
    setBusy(true)
    setConfirming(false)
    report(undefined)
    try {
      await server.call(method, jobPath(collection, name) + action)
      const gone = method === 'DELETE' || collection === 'queries'
      if (gone && location.hash === jobLink(collection, name)) location.hash = '#/statements'
    } catch (error) {
      const { message, hint } = error as Refusal
      report({ message: `${name} could not be ${outcome}. ${message}`, hint })
    }
    setBusy(false)
  }
  const resumable = status === 'stopped' || status === 'failed'
  // Stop and Resume each have a place of their own, so that one click too many never undoes the first.
  return (
    <span class="actions" aria-busy={busy}>
      {collection === 'statements' && (
        <Button icon="play" vacant={!resumable} onClick={() => act('POST', '/resume', 'resumed')}>
          Resume
        </Button>
      )}
      {children}
      <Button
        icon="stop"
        disabled={resumable || status === 'completed'}
        onClick={() => act('POST', '/stop', 'stopped')}
      >
        Stop
      </Button>
      {collection === 'statements' && (
        <Button quiet icon="trash" label={`Delete ${name}`} onClick={() => setConfirming(true)} />
      )}
      {refusal && <RefusalNote refusal={refusal} onClose={() => setRefusal(undefined)} />}
      {confirming && (
        <Dialog title={`Delete ${name}?`} onClose={() => setConfirming(false)}>
          <p class="muted">
            It stops, and its state and checkpoints are deleted for good. The rows that it has written stay.
          </p>
          <div class="actions">
            <Button onClick={() => setConfirming(false)}>Cancel</Button>
            <Button danger onClick={() => act('DELETE', '', 'deleted')}>
              Delete
            </Button>
          </div>
        </Dialog>
      )}
    </span>
  )
}

function RefusalNote({ refusal, onClose }: { refusal: Refusal; onClose(): void }): VNode {
  const box = useRef<HTMLDivElement>(null)
  useEffect(() => box.current!.scrollIntoView({ block: 'nearest' }), [refusal])
  return (
    <div ref={box} class="refusal-note">
      <Callout severity="error" {...refusal} />
      <Button quiet icon="close" label="Dismiss" onClick={onClose} />
    </div>
  )
}
