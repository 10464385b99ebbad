// Why a job is silent when nothing is wrong with it.
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_IN, ROWS_OUT } from './observed-node.js'
import { counted, listed } from './words.js'

export function explainSilence(nodes: readonly ObservedNode[]): Finding {
  const absorber = nodes.findLast(
    (each) => each.node.inputs.length > 0 && each.lately(ROWS_IN) > 0 && each.lately(ROWS_OUT) === 0,
  )
  if (absorber) {
    return {
      code: 'result-unchanged',
      severity: 'note',
      node: absorber.node.id,
      message: `${absorber.label} has taken ${counted(absorber.lately(ROWS_IN), 'row')} in the last few seconds, and none of them has added to its result.`,
      hint: 'Output goes on with the first row that does.',
    }
  }
  const tables = nodes.flatMap(({ node, watermark }) =>
    node.kind === 'source' && watermark < Infinity ? node.read.table.name : [],
  )
  return {
    code: 'input-quiet',
    severity: 'note',
    message: `No row has come from ${listed([...new Set(tables)]) || 'its input'} in the last few seconds.`,
    hint: 'Output goes on when there is more input.',
  }
}
