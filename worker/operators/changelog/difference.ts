// Finds what a sink must be sent when an edited query takes over from the one that has filled it.
//
// The first input is the changelog of the new query, and the second that of the rows which the sink holds. The state has each
// row that only one of them has, with how many copies the new query has more. So it stays small while they mostly agree.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, INSERT, isRetraction, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import type { Operator, OperatorContext } from '../operator.js'

type Entry = [row: Row, surplus: number]

const NEW_QUERY = 0

export function difference(node: NodeOf<'difference'>, context: OperatorContext): Operator {
  const { out, state } = context
  /** One map for each key group, in which the rows of one key of the sink lie side by side. */
  const entries = state.sorted<Entry>('rows')
  const keyOf = context.keyOf(0)
  const identityOf = compileIdentity(node.columns)
  const keep = compileKeep(node.columns)

  const emitUpsert = (ofOneKey: readonly Entry[]): void => {
    const added = ofOneKey.findLast(([, surplus]) => surplus > 0)
    const removed = ofOneKey.find(([, surplus]) => surplus < 0)
    if (added) out.add(added[0], removed ? UPDATE_AFTER : INSERT)
    else if (removed) out.add(removed[0], DELETE)
  }
  const emitRetractions = (ofOneKey: readonly Entry[]): void => {
    const copiesOf = (sign: number): Row[] =>
      ofOneKey.flatMap(([row, surplus]) => new Array<Row>(Math.max(0, sign * surplus)).fill(row))
    const removed = copiesOf(-1)
    const added = copiesOf(1)
    const isUpdate = removed.length === 1 && added.length === 1
    for (const row of removed) out.add(row, isUpdate ? UPDATE_BEFORE : DELETE)
    for (const row of added) out.add(row, isUpdate ? UPDATE_AFTER : INSERT)
  }
  const emitKey = node.changelog === 'retract' ? emitRetractions : emitUpsert

  const emitAll = async (): Promise<void> => {
    for (const group of state.groups) {
      const namespace = String.fromCharCode(group)
      let ofOneKey: Entry[] = []
      for (const cursor = entries.ascending(namespace); cursor.next();) {
        if (ofOneKey.length > 0 && keyOf(ofOneKey[0][0]) !== keyOf(cursor.value[0])) {
          emitKey(ofOneKey)
          ofOneKey = []
        }
        ofOneKey.push(cursor.value)
        if (out.full) await out.flush()
      }
      emitKey(ofOneKey)
    }
  }

  return {
    process(batch, input) {
      const sign = input === NEW_QUERY ? 1 : -1
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const namespace = key[0]
        if (input !== NEW_QUERY && node.knowsOnlyKeys) return entries.set(namespace, key, [keep(row), -1])
        const sortKey = key + identityOf(row)
        const change = isRetraction(kindAt(batch, i)) ? -sign : sign
        const surplus = (entries.get(namespace, sortKey)?.[1] ?? 0) + change
        if (surplus === 0) entries.delete(namespace, sortKey)
        else entries.set(namespace, sortKey, [keep(row), surplus])
      })
    },
    finish: node.emits ? emitAll : undefined,
  }
}
