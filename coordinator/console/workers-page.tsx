import type { VNode } from 'preact'
import { formatDuration } from '../../shared/base/durations.js'
import { KEY_GROUPS } from '../../shared/contract/checkpoint.js'
import type { WorkerView } from '../http/views/workers.js'
import { ago, bytes, NONE, whole } from './format.js'
import { Bar, Card, List, Tiles } from './parts/facts.js'
import { Empty, Pending, Status } from './parts/states.js'
import { jobLink } from './statements/links.js'
import { usePoll } from './use-poll.js'

export function WorkersPage(): VNode {
  const { data, error } = usePoll<{ workers: WorkerView[] }>('api/workers')
  return (
    <>
      <h1>Workers</h1>
      {!data && <Pending error={error} />}
      {data?.workers.length === 0 && (
        <Empty title="No worker is connected">
          Statements wait until one is. Start one with <code>millrace worker</code>.
        </Empty>
      )}
      {data?.workers.map((worker) => (
        <Worker key={worker.id} {...worker} />
      ))}
    </>
  )
}

function Worker({ id, address, since, leaving, problem, load, tasks }: WorkerView): VNode {
  const cache = load && (
    <>
      {bytes(load.cacheBytes)} <small>of {bytes(load.cacheBudget)}</small>
      <Bar end={load.cacheBytes / load.cacheBudget} />
    </>
  )
  return (
    <Card
      title={id}
      aside={
        <>
          {address && `${address} · `}joined {ago(since)} {problem && `· It gets no tasks. ${problem} `}
          <Status status={problem ? 'failed' : leaving ? 'leaving' : 'running'} />
        </>
      }
    >
      <Tiles
        values={{
          Tasks: whole(tasks.length),
          Memory: load ? bytes(load.residentBytes) : NONE,
          'State cache': cache ?? NONE,
          'CPU time': load ? formatDuration(Math.round(load.cpuSeconds) * 1000, 2) : NONE,
        }}
      />
      <div class="tasks">
        <List
          items={tasks}
          empty="It has no task at the moment."
          columns={{
            Statement: ({ job }) => (
              <a class="wrap" href={jobLink(/^query-[0-9a-f]{8}$/.test(job) ? 'queries' : 'statements', job)}>
                {job}
              </a>
            ),
            Operators: ({ operators }) => <span class="wrap">{operators.join(' → ')}</span>,
            Task: ({ task, parallelism }) => `${task + 1} of ${parallelism}`,
            Partitions: ({ partitions }) => <span class="wrap">{partitions.join(', ') || NONE}</span>,
            'Key groups': ({ keyGroups: groups }) =>
              groups ? (
                <>
                  {groups.end - groups.start} of {KEY_GROUPS}
                  <Bar start={groups.start / KEY_GROUPS} end={groups.end / KEY_GROUPS} />
                </>
              ) : (
                NONE
              ),
          }}
        />
      </div>
    </Card>
  )
}
