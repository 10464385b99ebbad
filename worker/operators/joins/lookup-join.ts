import type { NodeOf } from '../../../shared/plan/plan.js'
import { isRetraction, kindAt, type RowKind, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import { compileCalc, compileConcat, compileJoinCondition, compileKeep, compileProjection } from '../../codegen/rows.js'
import type { LookupReader } from '../../connectors/connector.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import { describeRow, shorten } from '../../stream/row-text.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'

/**
 * Asks the table once for each batch, with each key once, and keeps the order of the rows.
 *
 * The table may have changed by the time a row is retracted. So where the plan gives the node state, it remembers what each
 * row found, and the retraction takes that back. Without such an entry, a retraction looks the row up again.
 */
export function lookupJoin(node: NodeOf<'lookup-join'>, context: OperatorContext, reader: LookupReader): Operator {
  const { out, inputs } = context
  const { fields, key } = node.lookup
  const width = inputs[0].columns.length
  const keyOf = compileProjection(node.key, context)
  const keyFields = key.map((index) => fields[index])
  const identity = compileIdentity(keyFields)
  const calc = compileCalc(node.filter, node.projection, context)
  const holds = compileJoinCondition(node.condition, width, context)
  const concat = compileConcat(width, node.projection.length)
  const padding = node.projection.map(() => null)
  const memory = node.state && lookupMemory(node, context)
  let latestKey: Row | undefined
  return {
    tick: memory?.tick,
    observations: () => ({
      sampleKeys: [latestKey ? shorten(describeRow(latestKey, keyFields, context.timeZone)) : null],
    }),
    async process(batch) {
      const keys: Row[] = []
      const indexes = new Map<string, number>()
      // -1 for a row whose key holds a NULL, and so matches nothing.
      const keyIndexOfRow = batch.rows.map((row) => {
        const cells = keyOf(row)
        if (cells.includes(null)) return -1
        const id = identity(cells)
        if (!indexes.has(id)) {
          indexes.set(id, keys.length)
          keys.push(cells)
        }
        return indexes.get(id)!
      })
      latestKey = keys.at(-1) ?? latestKey
      const found = (await reader.find(keys)).map((rows) => calc({ rows, kinds: null }).rows)
      for (let i = 0; i < batch.rows.length; i++) {
        const left = batch.rows[i]
        const kind = kindAt(batch, i)
        const present = keyIndexOfRow[i] < 0 ? [] : found[keyIndexOfRow[i]].filter((right) => holds(left, right))
        const partners = memory ? memory.partnersOf(left, kind, present) : present
        for (const right of partners) out.add(concat(left, right), kind)
        if (partners.length === 0 && node.type === 'left') out.add(concat(left, padding), kind)
        if (kind !== UPDATE_BEFORE && out.full) await out.flush()
      }
    },
    close: () => reader.close(),
  }
}

interface LookupMemory extends Pick<Operator, 'tick'> {
  /** The rows to join a change with, given those that the table has now. */
  partnersOf(left: Row, kind: RowKind, present: readonly Row[]): readonly Row[]
}

function lookupMemory(node: NodeOf<'lookup-join'>, context: OperatorContext): LookupMemory {
  /** What each of a key's rows found, oldest first. */
  const found = context.state.sorted<Row[]>('found')
  const keyOf = context.keyOf(0)
  const keep = compileKeep(node.columns.slice(context.inputs[0].columns.length))
  const arrival = arrivalOrder(context.state)
  const { touch, tick } = expiring(node, context, (key) => found.clear(key))
  return {
    tick,
    partnersOf(left, kind, present) {
      const key = keyOf(left)
      if (!isRetraction(kind)) {
        touch(key)
        found.set(
          key,
          arrival(key),
          present.map((right) => keep(right)),
        )
        return present
      }
      const oldest = found.ascending(key)
      if (!oldest.next()) return present
      found.delete(key, oldest.key)
      return oldest.value
    },
  }
}
