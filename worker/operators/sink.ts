import { MillraceError } from '../../shared/base/errors.js'
import type { StagedOutput } from '../../shared/contract/checkpoint.js'
import type { Deployment } from '../../shared/contract/protocol.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import type { TableWrite } from '../../shared/plan/table.js'
import { type Batch, isRetraction, kindAt } from '../../shared/values/batch.js'
import type { Connector, ConnectorContext, SinkContext } from '../connectors/connector.js'
import type { BackPressure } from '../stream/back-pressure.js'
import type { Operator } from './operator.js'

/** Drives a connector's writer through the two phases of each checkpoint. */
export async function openSink(
  node: NodeOf<'sink'>,
  connector: Connector,
  { stateId, restore, highestParallelism }: Deployment,
  context: ConnectorContext & Pick<SinkContext, 'files'>,
  backPressure: BackPressure,
  checkLease: () => void,
): Promise<Operator> {
  const { task, parallelism } = context
  const restored = restore?.nodes[node.id]
  checkLease()
  const writer = await connector.openSink!(node.write, {
    ...context,
    sinkId: `${stateId}-${node.id}`,
    restored: restore && { epoch: restore.epoch, staged: restored?.staged ?? [], rewound: restore.rewound },
    tasksToRecover: Array.from({ length: highestParallelism }, (_, index) => index).filter(
      (index) => index % parallelism === task,
    ),
  })
  let staged: StagedOutput | undefined
  let watermark = -Infinity
  return {
    process(batch) {
      checkNotNull(batch, node.write)
      checkLease()
      const wait = writer.write(batch)
      return wait && backPressure.during(wait)
    },
    advance(time) {
      watermark = time
    },
    async snapshot(epoch, last) {
      checkLease()
      staged = await writer.prepare(epoch, { watermark, last: last || watermark === Infinity })
      return { staged: staged ? [{ ...staged, task }] : [] }
    },
    async commit(epoch) {
      checkLease()
      if (staged) await writer.commit?.(epoch, staged)
    },
    close: () => writer.close(),
  }
}

function checkNotNull(batch: Batch, { table }: TableWrite): void {
  table.fields.forEach(({ name, type }, column) => {
    if (!type.notNull || !batch.rows.some((row, i) => row[column] === null && !isRetraction(kindAt(batch, i)))) return
    throw new MillraceError('bad-value', `The column ${name} of ${table.name} is NOT NULL, but a row has NULL in it.`, {
      hint: "Filter such rows, fill the column with COALESCE, or SET 'table.exec.sink.not-null-enforcer' = 'drop'.",
    })
  })
}
