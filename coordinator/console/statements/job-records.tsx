import type { VNode } from 'preact'
import { formatDuration } from '../../../shared/base/durations.js'
import { counted, placed } from '../../diagnosis/words.js'
import type { JobDetail } from '../../http/views/statements.js'
import { bytes, clock, NONE, sum } from '../format.js'
import { Card, List } from '../parts/facts.js'
import { SqlText } from '../parts/sql-text.js'

const SHOWN = 6

/** What a job is, and what has happened to it. */
export function JobRecords({ job, checkpointed }: { job: JobDetail; checkpointed: boolean }): VNode {
  const tasks = job.nodes.flatMap((node) => node.tasks)
  const settings = Object.entries(job.settings).map(([key, value]) => `SET '${key}' = '${value}';\n`)
  const latest = <T,>(items: readonly T[]): T[] => items.slice(-SHOWN).reverse()
  const code = (text: string): VNode => <code class="wrap">{text}</code>
  return (
    <>
      <div class="columns">
        <Card title="SQL">
          <SqlText sql={settings.join('') + job.sql} />
        </Card>
        {checkpointed && (
          <Card title="Checkpoints" aside={job.keptEpochs.length > 0 && `Kept: ${job.keptEpochs.join(', ')}`}>
            <List
              items={latest(job.checkpoints)}
              empty="None has been taken since the server started."
              right={['Took', 'Size', 'New']}
              columns={{
                Epoch: ({ epoch }) => epoch,
                Time: ({ takenAt }) => clock(takenAt),
                Took: ({ duration }) => formatDuration(Math.max(1, duration), 2),
                Size: (checkpoint) => bytes(checkpoint.bytes),
                New: ({ newBytes }) => bytes(newBytes),
              }}
            />
          </Card>
        )}
      </div>
      <div class="columns">
        <Card title="Failures">
          <List
            items={latest(job.failures)}
            empty="It has not failed."
            columns={{
              Time: ({ at }) => (at ? clock(at) : NONE),
              Cause: ({ message }) => <span class="wrap">{message}</span>,
            }}
          />
        </Card>
        <Card
          title="Late rows"
          aside={counted(
            sum(tasks, ({ lateRows }) => lateRows),
            'row',
          )}
        >
          <List
            items={latest(tasks.flatMap(({ lateSamples }) => lateSamples))}
            empty="No row has come behind the watermark."
            columns={{
              'Late by': ({ time, watermark }) => formatDuration(watermark - time, 2),
              Row: ({ row }) => code(row),
            }}
          />
        </Card>
        <Card
          title="Bad records"
          aside={counted(
            sum(tasks, ({ badRecords }) => badRecords),
            'record',
          )}
        >
          <List
            items={latest(tasks.flatMap(({ badSamples }) => badSamples))}
            empty="No record has been skipped."
            columns={{
              Record: (sample) => (
                <div class="wrap">
                  {code(sample.text)}
                  <p class="muted">{placed(sample)}</p>
                </div>
              ),
            }}
          />
        </Card>
      </div>
    </>
  )
}
