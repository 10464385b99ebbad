import type { NodeOf } from '../../../shared/plan/plan.js'
import { kindAt, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import { compileCalc, compileConcat, compileJoinCondition, compileProjection } from '../../codegen/rows.js'
import type { LookupReader } from '../../connectors/connector.js'
import type { Operator, OperatorContext } from '../operator.js'

/** Asks the table once for each batch, with each key once, and keeps the order of the rows. It has no state. */
export function lookupJoin(node: NodeOf<'lookup-join'>, context: OperatorContext, reader: LookupReader): Operator {
  const { out, inputs } = context
  const { fields, key } = node.lookup
  const width = inputs[0].columns.length
  const keyOf = compileProjection(node.key, context)
  const identity = compileIdentity(key.map((index) => fields[index]))
  const calc = compileCalc(node.filter, node.projection, context)
  const holds = compileJoinCondition(node.condition, width, context)
  const concat = compileConcat(width, node.projection.length)
  const padding = node.projection.map(() => null)
  return {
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
      const found = (await reader.find(keys)).map((rows) => calc({ rows, kinds: null }).rows)
      for (let i = 0; i < batch.rows.length; i++) {
        const left = batch.rows[i]
        const kind = kindAt(batch, i)
        let matched = false
        for (const right of keyIndexOfRow[i] < 0 ? [] : found[keyIndexOfRow[i]]) {
          if (!holds(left, right)) continue
          matched = true
          out.add(concat(left, right), kind)
        }
        if (!matched && node.type === 'left') out.add(concat(left, padding), kind)
        if (kind !== UPDATE_BEFORE && out.full) await out.flush()
      }
    },
    close: () => reader.close(),
  }
}
