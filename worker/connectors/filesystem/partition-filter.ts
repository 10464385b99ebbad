import { MillraceError } from '../../../shared/base/errors.js'
import type { Environment } from '../../../shared/functions/definition.js'
import { type Expression, someExpression } from '../../../shared/plan/expression.js'
import type { TableRead } from '../../../shared/plan/table.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { compileExpression } from '../../codegen/rows.js'
import { partitionTexts, partitionValue } from './partitions.js'

/** Whether a condition may be true for a row of which only some values are known. */
type Test = (known: readonly (Value | undefined)[]) => boolean

/** Rules out a folder as soon as its path says enough: `day=mon` can be ruled out without a look at the hours in it. */
export class PartitionFilter {
  readonly columns: readonly string[]
  /** It has ruled out some folder. */
  hasPruned = false
  readonly #fields: readonly Field[]
  readonly #nullName: string
  readonly #timeZone: string
  readonly #test?: Test

  constructor({ table, fields, partitionFilter }: TableRead, nullName: string, timeZone: string) {
    this.columns = table.partitionedBy
    this.#fields = fields
    this.#nullName = nullName
    this.#timeZone = timeZone
    const outOfReach = (): never => {
      throw new Error('A partition filter must be deterministic')
    }
    const environment = { timeZone, watermark: outOfReach, userFunction: outOfReach }
    this.#test = partitionFilter && compileTest(partitionFilter, environment)
  }

  /** False for a folder in which the statement can use no row. */
  mayMatch(folder: string): boolean {
    if (!this.#test) return true
    const texts = partitionTexts(folder)
    const known = this.#fields.map((field) =>
      this.columns.includes(field.name) && texts.has(field.name)
        ? unlessRefused(() => partitionValue(folder, field, this.#nullName, this.#timeZone))
        : undefined,
    )
    const mayMatch = this.#test(known)
    this.hasPruned ||= !mayMatch
    return mayMatch
  }
}

function compileTest(condition: Expression, environment: Environment): Test {
  if (condition.kind === 'call' && (condition.name === 'AND' || condition.name === 'OR')) {
    const tests = condition.args.map((arg) => compileTest(arg, environment))
    if (condition.name === 'AND') return (known) => tests.every((test) => test(known))
    return (known) => tests.some((test) => test(known))
  }
  const evaluate = compileExpression(condition, environment)
  return (known) => {
    if (someExpression(condition, (part) => part.kind === 'column' && known[part.index] === undefined)) return true
    const result = unlessRefused(() => evaluate(known as Row))
    return result === true || result === undefined
  }
}

/** A value that cannot be computed is unknown. The folder is then read, and fails the statement only if a row gets that far. */
function unlessRefused(compute: () => Value): Value | undefined {
  try {
    return compute()
  } catch (error) {
    if (error instanceof MillraceError) return undefined
    throw error
  }
}
