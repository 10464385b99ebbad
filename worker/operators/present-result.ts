// Emits the result that another node has come to, from that node's state. It fills the new operators of an edited query.
import type { NodeOf, PlanNode } from '../../shared/plan/plan.js'
import { decodeKeys } from '../../shared/values/key-decoder.js'
import type { Row } from '../../shared/values/value.js'
import { compileStateKey } from '../codegen/keys.js'
import type { KeyedState } from '../state/keyed-state.js'
import type { Operator, OperatorContext, StoredKey } from './operator.js'

export function presentResult(
  { of }: NodeOf<'present-result'>,
  context: OperatorContext,
  create: (node: PlanNode, context: OperatorContext) => Operator,
): Operator {
  const { out } = context
  const rows = (): Iterable<Row> => {
    if (!of) return []
    const { node, inputs } = of
    const keyOf: OperatorContext['keyOf'] = (input) =>
      compileStateKey(inputs[input].columns, node.inputs[input].partitionBy ?? [])
    const operator = create(node, { ...context, inputs, keyOf })
    return operator.presentRows!((table) => storedKeys(context.state, table, node, inputs[0]))
  }
  return {
    process() {},
    async finish() {
      for (const row of rows()) {
        out.add(row)
        if (out.full) await out.flush()
      }
    },
  }
}

function* storedKeys(state: KeyedState, table: string, node: PlanNode, input: PlanNode): Generator<StoredKey> {
  const types = node.inputs[0].partitionBy!.map((column) => input.columns[column].type)
  for (const key of state.restored?.keys(table) ?? []) {
    // The key group comes first. What is longer than the key is a page of that key's sorted map.
    const { values, end } = decodeKeys(types, key, 1)
    if (end === key.length) yield { key, cells: values }
  }
}
