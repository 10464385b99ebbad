import { MillraceError } from '../../shared/base/errors.js'
import type { StagedOutput } from '../../shared/contract/checkpoint.js'
import type { Deployment } from '../../shared/contract/protocol.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import type { TableWrite } from '../../shared/plan/table.js'
import {
  type Batch,
  BatchBuilder,
  DELETE,
  INSERT,
  isRetraction,
  kindAt,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../../shared/values/batch.js'
import { badRow, rowText } from '../connectors/bad-rows.js'
import type { BadRecord, Connector, ConnectorContext, SinkContext } from '../connectors/connector.js'
import type { BackPressure } from '../stream/back-pressure.js'
import type { Operator } from './operator.js'
import { SkippedRows } from './skipped-rows.js'

/** The side output, which hears of each row that the table refuses. */
interface RefusedRows {
  bad(row: BadRecord): void
  failOn(row: BadRecord): never
}

/** Drives a connector's writer through the two phases of each checkpoint. */
export async function openSink(
  node: NodeOf<'sink'>,
  connector: Connector,
  { plan, stateId, restore, highestParallelism }: Deployment,
  context: ConnectorContext & Pick<SinkContext, 'files' | 'checkLease'>,
  backPressure: BackPressure,
  refused: RefusedRows,
): Promise<Operator> {
  const { task, parallelism, store, checkLease } = context
  const restored = restore?.nodes[node.id]
  const skipsBadRows = node.skipBadRows === true
  const hasTable = plan.nodes.some(({ inputs }) => inputs.some(({ from }) => from === node.id))
  const skipped = new SkippedRows(hasTable ? store : undefined, stateId, node.id)
  const sinkContext: SinkContext = {
    ...context,
    sinkId: `${stateId}-${node.id}`,
    folder: `state/${stateId}/sinks/${node.id}`,
    restored: restore && { epoch: restore.epoch, staged: restored?.staged ?? [], rewound: restore.rewound },
    tasksToRecover: Array.from({ length: highestParallelism }, (_, index) => index).filter(
      (index) => index % parallelism === task,
    ),
    skipsBadRows,
    reject(row) {
      if (!skipsBadRows) refused.failOn(row)
      skipped.add(row)
    },
    async rejectStaged(epoch, owner, rows, part) {
      if (!skipsBadRows && rows.length > 0) refused.failOn(rows[0])
      await skipped.committing(epoch, owner, rows, part)
    },
  }
  checkLease()
  const writer = await connector.openSink!(node.write, sinkContext)
  await skipped.recover(restore?.epoch, sinkContext.tasksToRecover).catch(async (error) => {
    await writer.close()
    throw error
  })
  let staged: StagedOutput | undefined
  let watermark = -Infinity
  return {
    process(batch) {
      const accepted = enforceNotNull(batch, node.write, sinkContext)
      checkLease()
      const wait = writer.write(accepted)
      return wait && backPressure.during(wait)
    },
    advance(time) {
      watermark = time
    },
    emitBuffered() {
      for (const row of skipped.take()) refused.bad(row)
    },
    async snapshot(epoch, last) {
      checkLease()
      staged = await writer.prepare(epoch, { watermark, last: last || watermark === Infinity })
      await skipped.prepared(epoch, task)
      return { staged: staged ? [{ ...staged, task }] : [] }
    },
    async commit(epoch, stagedTasks) {
      checkLease()
      if (staged) await writer.commit?.(epoch, staged, stagedTasks)
      await skipped.committed(epoch)
      // Without a table the rows are only counted, which need not wait for a task that may not run again.
      if (!hasTable) for (const row of skipped.take()) refused.bad(row)
    },
    close: () => writer.close(),
  }
}

/** Rejects each row that has NULL in a NOT NULL column, and gives the others. */
function enforceNotNull(batch: Batch, { table, changelog }: TableWrite, context: SinkContext): Batch {
  const { fields, primaryKey } = table
  const isViolated = fields.some(({ type }, column) => type.notNull && batch.rows.some((row) => row[column] === null))
  if (!isViolated) return batch
  const faults = batch.rows.map((row, i) => {
    // The deletion of an upsert may hold only its key.
    const needsOnlyKey = changelog === 'upsert' && isRetraction(kindAt(batch, i))
    return fields.find(
      ({ name, type }, column) => type.notNull && row[column] === null && (!needsOnlyKey || primaryKey.includes(name)),
    )
  })
  const accepted = new BatchBuilder()
  batch.rows.forEach((row, i) => {
    const kind = kindAt(batch, i)
    const fault = faults[i]
    if (!fault) {
      const losesAfter = kind === UPDATE_BEFORE && faults[i + 1]
      const losesBefore = kind === UPDATE_AFTER && changelog === 'retract' && faults[i - 1]
      accepted.add(row, losesAfter ? DELETE : losesBefore ? INSERT : kind)
    } else if (!isRetraction(kind)) {
      const message = `The column ${fault.name} of ${table.name} is NOT NULL, but a row has NULL in it.`
      const hint =
        "Filter such rows, fill the column with COALESCE, or SET 'table.exec.sink.not-null-enforcer' = 'drop'."
      const error = new MillraceError('bad-value', message, { hint })
      context.reject(badRow(table.name, rowText(row, fields, context.timeZone), error))
    } else if (!context.skipsBadRows) {
      accepted.add(row, kind)
    }
  })
  return accepted.take()
}
