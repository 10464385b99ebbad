import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { JobDetail } from '../../http/views/statements.js'
import { Button, Checkbox } from '../parts/controls.js'
import { Dialog } from '../parts/dialog.js'
import { Callout, Pending, Problem } from '../parts/states.js'
import { server } from '../server.js'
import { recall, remember } from '../storage.js'
import { useAction } from '../use-action.js'
import { Editor } from '../workspace/editor.js'
import { runApart } from '../workspace/script.js'
import { session } from '../workspace/session.js'
import { jobPath } from './links.js'

const DRY_RUN = 'millrace.dry-run'
const REBUILD = 'millrace.rebuild'
const ACCEPTS_LOSS = 'execution.state-recovery.ignore-unclaimed-state'
const SAVEPOINT = 'execution.state-recovery.path'
/** These were about how the statement was submitted, and must not carry over to this edit. */
const NOT_INHERITED = [DRY_RUN, REBUILD, ACCEPTS_LOSS, 'table.dml-sync']

interface EditProps {
  readonly job: JobDetail
  /** The location of a savepoint to start from. */
  readonly savepoint?: string
  onClose(): void
}

export function EditDialog(props: EditProps): VNode {
  const { job, savepoint, onClose } = props
  const [original, setOriginal] = useState<string | undefined>(undefined)
  const { error, attempt } = useAction()
  const load = async (): Promise<void> =>
    setOriginal((await server.call<{ sql: string }>('GET', `${jobPath('statements', job.name)}/sql`)).sql)
  useEffect(() => attempt(load), [])
  return (
    <Dialog wide title={savepoint ? `Restore ${job.name}` : `Edit ${job.name}`} onClose={onClose}>
      {original === undefined ? <Pending error={error} /> : <EditForm {...props} original={original} />}
    </Dialog>
  )
}

/** A change can be applied only after a dry run of exactly that change has shown its plan. */
function EditForm({ job, savepoint, original, onClose }: EditProps & { original: string }): VNode {
  const draftKey = `draft.${job.name}`
  const [sql, setSql] = useState(() => String(recall(draftKey, 'sessionStorage') ?? original))
  const [rebuilds, setRebuilds] = useState(false)
  const [acceptsLoss, setAcceptsLoss] = useState(false)
  const [plan, setPlan] = useState<{ readonly of: string; readonly lines: readonly string[] } | undefined>(undefined)
  const [tried, setTried] = useState('')
  const { busy, error, attempt } = useAction()

  const settings = {
    ...Object.fromEntries(Object.entries(job.settings).filter(([name]) => !NOT_INHERITED.includes(name))),
    'client.statement-name': job.name,
    ...(rebuilds && { [REBUILD]: 'true' }),
    ...(acceptsLoss && { [ACCEPTS_LOSS]: 'true' }),
    ...(savepoint && { [SAVEPOINT]: savepoint }),
  }
  const change = JSON.stringify([sql, settings])
  const type = (text: string): void => {
    setSql(text)
    remember(draftKey, text === original ? null : text, 'sessionStorage')
  }
  const showPlan = (): void =>
    attempt(async () => {
      setTried(change)
      setPlan({ of: change, lines: (await runApart(sql, settings, { [DRY_RUN]: 'true' })).notices })
    })
  const apply = (): void =>
    attempt(async () => {
      await runApart(sql, settings)
      remember(draftKey, null, 'sessionStorage')
      void session.refreshCatalog()
      onClose()
    })
  const problem = tried === change ? error : undefined
  const lines = plan?.of === change && !problem ? plan.lines : undefined
  return (
    <>
      {savepoint && (
        <Callout
          severity="warning"
          message="The statement goes back to the state of the savepoint, and writes all that came after it again."
          hint={savepoint}
        />
      )}
      <Editor sql={sql} failure={problem} onChange={type} onRun={showPlan} />
      <Checkbox checked={rebuilds} onChange={setRebuilds}>
        Read the input again if the change needs that (<code>--rebuild</code>)
      </Checkbox>
      <Checkbox checked={acceptsLoss} onChange={setAcceptsLoss}>
        Go ahead even if state is lost (<code>--allow-dropped-state</code>)
      </Checkbox>
      <section class="plan" aria-label="The plan of the change" aria-live="polite">
        {problem && <Problem error={problem} />}
        {lines?.map((line) => (
          <p>{line}</p>
        ))}
        {!problem && !lines && <p class="muted">The plan says what would be kept and rebuilt. It changes nothing.</p>}
      </section>
      <div class="actions">
        <Button quiet vacant={sql === original} onClick={() => type(original)}>
          Undo my changes
        </Button>
        <Button onClick={onClose}>Close</Button>
        <Button primary={!lines} disabled={busy} onClick={showPlan}>
          Show the plan
        </Button>
        <Button primary={lines !== undefined} disabled={busy || !lines} onClick={apply}>
          Apply
        </Button>
      </div>
    </>
  )
}
