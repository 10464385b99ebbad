import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { JobSummary } from '../../http/views/statements.js'
import { Button } from '../parts/controls.js'
import { server } from '../server.js'
import { type Collection, jobLink, jobPath } from './links.js'

interface ActionsProps {
  readonly collection: Collection
  readonly job: JobSummary
  /** Takes undefined when an action begins. */
  onError(error: Error | undefined): void
}

export function Actions({ collection, job: { name, status }, onError }: ActionsProps): VNode {
  const [busy, setBusy] = useState(false)
  const [confirming, setConfirming] = useState(false)
  const act = async (method: string, action: string): Promise<void> => {
    if (busy) return
    setBusy(true)
    onError(undefined)
    try {
      await server.call(method, jobPath(collection, name) + action)
      const gone = method === 'DELETE' || collection === 'queries'
      if (gone && location.hash === jobLink(collection, name)) location.hash = '#/statements'
    } catch (error) {
      onError(error as Error)
    }
    setBusy(false)
  }
  const resumable = status === 'stopped' || status === 'failed'
  return (
    <span class="actions" aria-busy={busy}>
      {status !== 'completed' && (
        <Button icon={resumable ? 'play' : 'stop'} onClick={() => act('POST', resumable ? '/resume' : '/stop')}>
          {resumable ? 'Resume' : 'Stop'}
        </Button>
      )}
      {collection === 'statements' && (
        <Button quiet icon="trash" label={`Delete ${name}`} onClick={() => setConfirming(true)} />
      )}
      {confirming && (
        <ConfirmDeletion name={name} onClose={() => setConfirming(false)} onConfirm={() => act('DELETE', '')} />
      )}
    </span>
  )
}

function ConfirmDeletion({ name, onClose, onConfirm }: { name: string; onClose(): void; onConfirm(): unknown }): VNode {
  const dialog = useRef<HTMLDialogElement>(null)
  useEffect(() => dialog.current!.showModal(), [])
  const close = (): void => dialog.current!.close()
  const confirm = (): void => {
    close()
    onConfirm()
  }
  return (
    <dialog ref={dialog} class="card" aria-label={`Delete ${name}?`} onClose={onClose}>
      <h2>Delete {name}?</h2>
      <p class="muted">
        It stops, and its state and checkpoints are deleted for good. The rows that it has written stay.
      </p>
      <div class="actions">
        <Button onClick={close}>Cancel</Button>
        <Button danger onClick={confirm}>
          Delete
        </Button>
      </div>
    </dialog>
  )
}
