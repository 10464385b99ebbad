import type { SplitProgress } from '../../shared/contract/checkpoint.js'
import type { Operator, OperatorContext } from '../operators/operator.js'
import type { SourceInput } from './source-input.js'

/** The operator of a source's node. It passes on the rows that its task's input has read, and checkpoints the positions. */
export function sourceOperator(source: SourceInput, { out }: OperatorContext, isRebuild = false): Operator {
  let checkpointed: readonly SplitProgress[] = []
  return {
    process: (batch) => out.forward(batch),
    async snapshot() {
      checkpointed = source.progress()
      return { splits: checkpointed, isCatchingUp: source.isCatchingUp, isReading: source.isReading }
    },
    async commit() {
      if (isRebuild) return
      await source.reader.checkpointed?.(new Map(checkpointed.map(({ split, position }) => [split, position])))
    },
    stats: () => ({ splits: source.clock.stats() }),
    close: () => source.close(),
  }
}
