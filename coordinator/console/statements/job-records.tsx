import type { ComponentChildren, VNode } from 'preact'
import { formatDuration } from '../../../shared/base/durations.js'
import { printableLines } from '../../../shared/base/printable.js'
import { counted, placed } from '../../diagnosis/words.js'
import type { JobDetail } from '../../http/views/statements.js'
import { bytes, moment, NONE } from '../format.js'
import { Card, List } from '../parts/facts.js'
import { SqlText } from '../parts/sql-text.js'

interface JobRecordsProps {
  readonly job: JobDetail
  readonly isStatement: boolean
  /** More cards, after the checkpoints. */
  readonly children: ComponentChildren
}

/** What a job is, and what has happened to it. Each list has the latest first. */
export function JobRecords({ job, isStatement, children }: JobRecordsProps): VNode {
  const { lateRows, lateSamples, badRecords, badSamples } = job.leftOut
  const settings = Object.entries(job.settings).map(([key, value]) => `SET '${key}' = '${value}';\n`)
  const code = (text: string): VNode => <code class="wrap">{printableLines(text)}</code>
  const words = (text: string): VNode => <span class="wrap">{printableLines(text)}</span>
  return (
    <div class="records">
      <Card title="SQL">
        <SqlText sql={settings.join('') + job.sql} />
      </Card>
      {isStatement && (
        <Card title="History">
          <List
            items={job.history.toReversed()}
            empty="Nothing has been recorded."
            columns={{ Time: ({ at }) => moment(at), Event: ({ message }) => words(message) }}
          />
        </Card>
      )}
      {isStatement && (
        <Card title="Checkpoints" aside={job.keptEpochs.length > 0 && `Kept: ${job.keptEpochs.join(', ')}`}>
          <List
            items={job.checkpoints.toReversed()}
            empty="None has been taken since it last started."
            right={['Took', 'Size', 'New']}
            columns={{
              Epoch: ({ epoch }) => epoch,
              Time: ({ takenAt }) => moment(takenAt),
              Took: ({ duration }) => formatDuration(Math.max(1, duration), 2),
              Size: (checkpoint) => bytes(checkpoint.bytes),
              New: ({ newBytes }) => bytes(newBytes),
            }}
          />
        </Card>
      )}
      {children}
      <Card title="Late rows" aside={counted(lateRows, 'row')}>
        <List
          items={lateSamples.toReversed()}
          empty="No row has come behind the watermark."
          columns={{
            Time: ({ time }) => time,
            'Late by': ({ lateBy }) => formatDuration(lateBy, 2),
            Row: ({ row }) => code(row),
          }}
        />
      </Card>
      <Card title="Bad records" aside={counted(badRecords, 'record')}>
        <List
          items={badSamples.toReversed()}
          empty="No record has been bad."
          columns={{
            Record: (sample) => (
              <div class="wrap">
                {code(sample.text)}
                <p class="muted">{printableLines(placed(sample))}</p>
              </div>
            ),
            Outcome: ({ fatal }) => (fatal ? 'It failed here' : 'Skipped'),
          }}
        />
      </Card>
      <Card title="Failures">
        <List
          items={job.failures.toReversed()}
          empty="It has not failed."
          columns={{ Time: ({ at }) => (at ? moment(at) : NONE), Cause: ({ message }) => words(message) }}
        />
      </Card>
    </div>
  )
}
