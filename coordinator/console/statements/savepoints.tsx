import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { JobDetail } from '../../http/views/statements.js'
import type { SavepointSummary } from '../../jobs/savepoints.js'
import { bytes, moment } from '../format.js'
import { Button } from '../parts/controls.js'
import { Card, List } from '../parts/facts.js'
import { Problem } from '../parts/states.js'
import { server } from '../server.js'
import { useAction } from '../use-action.js'
import { jobPath } from './links.js'

export function Savepoints({
  job: { name, history },
  onRestore,
}: {
  job: JobDetail
  onRestore(location: string): void
}): VNode {
  const path = jobPath('statements', name)
  const [savepoints, setSavepoints] = useState<readonly SavepointSummary[] | undefined>(undefined)
  const { busy, error, attempt } = useAction()
  const list = async (): Promise<void> =>
    setSavepoints((await server.call<{ savepoints: SavepointSummary[] }>('GET', `${path}/savepoints`)).savepoints)
  // Listing them reads the store, so it is done again only when the history tells of a new one.
  useEffect(() => attempt(list), [history.findLast(({ message }) => message.includes('savepoint'))?.at])
  const take = (): void => attempt(() => server.call('POST', `${path}/savepoint`).then(list))
  return (
    <Card
      title="Savepoints"
      aside={
        <Button disabled={busy} onClick={take}>
          Take a savepoint
        </Button>
      }
    >
      {error && <Problem error={error} />}
      {savepoints && (
        <List
          items={savepoints.toReversed()}
          empty="None has been taken. A savepoint is a copy of the state that you can go back to."
          right={['Size', 'Action']}
          columns={{
            Savepoint: ({ takenAt, location }) => (
              <div class="wrap">
                {moment(takenAt)}
                <p class="muted">
                  <code>{location}</code>
                </p>
              </div>
            ),
            Size: (savepoint) => bytes(savepoint.bytes),
            Action: ({ location }) => <Button onClick={() => onRestore(location)}>Restore…</Button>,
          }}
        />
      )}
    </Card>
  )
}
