// Keeps one row for each key, out of inserts.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileKeepKeyless, compileWithKey, compileWithKeyCells } from '../../codegen/keyless-rows.js'
import { compileKeep } from '../../codegen/rows.js'
import { Lookahead } from '../../state/lookahead.js'
import type { Timer } from '../../state/timers.js'
import type { Operator, OperatorContext } from '../operator.js'
import { firing } from '../timers.js'
import { expiring } from '../ttl.js'

/** What stands in for a first row once it has been emitted. */
const EMITTED = true

export function deduplicate(node: NodeOf<'deduplicate'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { time } = node
  const kept = state.values<Row | typeof EMITTED>('rows')
  const keys = new Lookahead(context.keyOf(0), kept)

  if (node.keep === 'last') {
    const keyColumns = node.inputs[0].partitionBy!
    const keepKeyless = compileKeepKeyless(node.columns, keyColumns)
    const withKey = compileWithKey(node.columns, keyColumns)
    const { touch, tick } = expiring(node, context, (key) => kept.delete(key))
    const process: Operator['process'] = ({ rows }) => {
      for (let i = 0; i < rows.length; i++) {
        const row = rows[i]
        const key = keys.keyAt(rows, i)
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
      for (let i = 0; i < rows.length; i++) {
        const key = keys.keyAt(rows, i)
        if (kept.get(key) === undefined) emit(key, rows[i])
      }
    }
    return { process, tick }
  }

  // By event time, a row is known to be the first only when the watermark has reached it. Until then it waits with its
  // timer, and reaches the state only if that is stored.
  const keep = compileKeep(node.columns)
  const mayBeFirst = (key: string, at: number): boolean => {
    const old = kept.get(key)
    return old === undefined || (old !== EMITTED && at < (old[time] as number))
  }
  const store = (key: string, at: number, row: Row): void => {
    if (mayBeFirst(key, at)) kept.set(key, row)
  }
  const timers = state.timers<Row>('timers', store)
  timers.prefetchIn(kept)
  const fire = (key: string, now: number, { items }: Timer<Row>): void => {
    const stored = kept.get(key)
    if (stored === EMITTED) return
    // The timer of a stored row stays when an earlier row takes its place.
    const first = stored?.[time] === now ? stored : items.at(0)
    if (first) emit(key, first)
  }
  // Under a TTL, a key could be forgotten between the timers of two rows, so the later one must be dropped as it comes.
  const storesAtOnce = tick !== undefined
  return {
    ...firing(timers, time, context, fire),
    tick,
    process({ rows }) {
      for (let i = 0; i < rows.length; i++) {
        const row = rows[i]
        const key = keys.keyAt(rows, i)
        const at = row[time] as number
        if (!mayBeFirst(key, at)) continue
        if (at < context.watermark()) context.late(row, at)
        else if (storesAtOnce) {
          kept.set(key, keep(row))
          timers.set(key, at)
        } else timers.set(key, at, keep(row))
      }
    },
  }
}
