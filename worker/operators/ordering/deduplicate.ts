// Keeps one row for each key, out of inserts.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileKeepKeyless, compileWithKey, compileWithKeyCells } from '../../codegen/keyless-rows.js'
import { compileKeep } from '../../codegen/rows.js'
import type { Operator, OperatorContext } from '../operator.js'
import { firing } from '../timers.js'
import { expiring } from '../ttl.js'

/** What stands in for a first row once it has been emitted. */
const EMITTED = true

export function deduplicate(node: NodeOf<'deduplicate'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { time } = node
  const kept = state.values<Row | typeof EMITTED>('rows')
  const keyOf = context.keyOf(0)

  if (node.keep === 'last') {
    const keyColumns = node.inputs[0].partitionBy!
    const keepKeyless = compileKeepKeyless(node.columns, keyColumns)
    const withKey = compileWithKey(node.columns, keyColumns)
    const { touch, tick } = expiring(node, context, (key) => kept.delete(key))
    const process: Operator['process'] = ({ rows }) => {
      for (const row of rows) {
        const key = keyOf(row)
        const stored = kept.get(key) as Row | undefined
        const old = stored && withKey(stored, row)
        if (old && time !== 'processing' && (row[time] as number) < (old[time] as number)) continue
        touch(key)
        if (old && sameValue(old, row)) continue
        kept.set(key, keepKeyless(row))
        if (old) out.add(old, UPDATE_BEFORE)
        out.add(row, old && UPDATE_AFTER)
      }
    }
    return {
      process,
      tick,
      *presentRows(keysIn) {
        const withCells = compileWithKeyCells(node.columns, keyColumns)
        for (const { key, cells } of keysIn('rows')) yield withCells(kept.get(key) as Row, cells)
      },
    }
  }

  // A row that still waits is not expired, or it would be lost.
  const { touch, tick } = expiring(node, context, (key) => {
    if (kept.get(key) === EMITTED) kept.delete(key)
  })
  const emit = (key: string, row: Row): void => {
    out.add(row)
    kept.set(key, EMITTED)
    touch(key)
  }
  if (time === 'processing') {
    const process: Operator['process'] = ({ rows }) => {
      for (const row of rows) if (kept.get(keyOf(row)) === undefined) emit(keyOf(row), row)
    }
    return { process, tick }
  }

  // By event time, a row is known to be the first only when the watermark has reached it.
  const keep = compileKeep(node.columns)
  const timers = state.timers('timers')
  const fire = (key: string, now: number): void => {
    const row = kept.get(key)
    // The timer of a row stays when an earlier row takes its place.
    if (row !== undefined && row !== EMITTED && row[time] === now) emit(key, row)
  }
  return {
    ...firing(timers, time, context, fire),
    tick,
    process({ rows }) {
      for (const row of rows) {
        const key = keyOf(row)
        const at = row[time] as number
        const old = kept.get(key)
        if (old === EMITTED || (old && (old[time] as number) <= at)) continue
        if (at < context.watermark()) context.late(row, at)
        else {
          kept.set(key, keep(row))
          timers.set(key, at)
        }
      }
    },
  }
}
