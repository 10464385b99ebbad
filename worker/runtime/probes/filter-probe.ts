import type { Environment } from '../../../shared/functions/definition.js'
import { type Expression, scalarsReadBy } from '../../../shared/plan/expression.js'
import { displayer } from '../../../shared/values/display.js'
import { compileExpression } from '../../codegen/rows.js'
import { shorten } from '../../stream/row-text.js'
import type { Probe } from './probe.js'

const SAMPLED_ROWS = 1000
const KEPT_VALUES = 20
const VALUE_LENGTH = 100

/** Keeps some of the first values that a filter has judged, which show why it passes nothing. */
export function filterProbe(filter: Expression, environment: Environment): Probe {
  const operands = scalarsReadBy(filter).map((operand) => ({
    read: compileExpression(operand, environment),
    show: displayer(operand.type, environment.timeZone),
    values: new Set<string | null>(),
  }))
  let sampled = 0
  return {
    see({ rows }) {
      for (let i = 0; i < rows.length && sampled < SAMPLED_ROWS; i++) {
        sampled++
        for (const { read, show, values } of operands) {
          if (values.size === KEPT_VALUES) continue
          const value = read(rows[i])
          values.add(value === null ? null : shorten(show(value), VALUE_LENGTH))
        }
      }
    },
    observations: () => ({ filteredValues: operands.map(({ values }) => [...values]) }),
  }
}
