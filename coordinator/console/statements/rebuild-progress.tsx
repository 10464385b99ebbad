import type { VNode } from 'preact'
import type { RebuildSummary } from '../../http/views/statements.js'
import { whole } from '../format.js'
import { Button } from '../parts/controls.js'
import { Bar, Card } from '../parts/facts.js'
import { SqlText } from '../parts/sql-text.js'
import { Problem, Status } from '../parts/states.js'
import { server } from '../server.js'
import { useAction } from '../use-action.js'
import { jobPath } from './links.js'

export function RebuildProgress({ name, rebuild }: { name: string; rebuild: RebuildSummary }): VNode {
  const { rowsRead, messagesBehind, status, sql } = rebuild
  const { busy, error, attempt } = useAction()
  const cancel = (): void => attempt(() => server.call('POST', `${jobPath('statements', name)}/cancel-rebuild`))
  return (
    <Card
      title="A new query is being built"
      aside={
        <span class="actions">
          <Status status={status} />
          <Button disabled={busy} onClick={cancel}>
            Cancel the rebuild
          </Button>
        </span>
      }
    >
      {error && <Problem error={error} />}
      <div class="rebuild">
        {messagesBehind !== null && <Bar end={rowsRead / (rowsRead + messagesBehind || 1)} />}
        <p>
          It has read {whole(rowsRead)} rows{messagesBehind !== null && `, and is ${whole(messagesBehind)} behind`}. The
          old query runs on until the new one has caught up.
        </p>
        <details>
          <summary>The new SQL</summary>
          <SqlText sql={sql} />
        </details>
      </div>
    </Card>
  )
}
