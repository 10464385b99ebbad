import type { Environment } from '../../shared/functions/definition.js'
import { type Expression, someExpression } from '../../shared/plan/expression.js'
import { isText, type Field } from '../../shared/types/sql-type.js'
import type { Batch } from '../../shared/values/batch.js'
import { detach } from '../../shared/values/detach.js'
import type { Row, Value } from '../../shared/values/value.js'
import { Code } from './code.js'
import { ExpressionWriter } from './expression.js'

export function compileExpression(expression: Expression, environment: Environment): (row: Row) => Value {
  const code = new Code()
  code.add(`return ${new ExpressionWriter(code, environment).write(expression)};`)
  return code.compile('row')
}

export function compileProjection(projection: readonly Expression[], environment: Environment): (row: Row) => Row {
  const code = new Code()
  const writer = new ExpressionWriter(code, environment)
  code.add(`return ${code.row(projection.map((expression) => writer.write(expression)))};`)
  return code.compile('row')
}

/** Filters and projects a whole batch in one loop. */
export function compileCalc(
  filter: Expression | undefined,
  projection: readonly Expression[],
  environment: Environment,
): (batch: Batch) => Batch {
  const code = new Code()
  const writer = new ExpressionWriter(code, environment)
  code.add(
    'const input = batch.rows, rows = new Array(input.length), kinds = batch.kinds === null ? null : [];',
    'let count = 0;',
  )
  writer.block('for (let i = 0; i < input.length; i++)', () => {
    code.add('const row = input[i];')
    // Term by term, so that an earlier one guards a later one that could fail.
    const terms = filter?.kind === 'call' && filter.name === 'AND' ? filter.args : filter ? [filter] : []
    for (const term of terms) code.add(`if (${writer.write(term)} !== true) continue;`)
    code.add(`rows[count++] = ${code.row(projection.map((expression) => writer.write(expression)))};`)
    code.add('if (kinds !== null) kinds.push(batch.kinds[i]);')
  })
  code.add('rows.length = count;', 'return { rows, kinds };')
  return code.compile('batch')
}

/** Tests a pair of rows without joining them first. */
export function compileJoinCondition(
  condition: Expression | undefined,
  leftWidth: number,
  environment: Environment,
): (left: Row, right: Row) => boolean {
  if (!condition) return () => true
  const code = new Code()
  const read = (index: number): string => (index < leftWidth ? `left[${index}]` : `right[${index - leftWidth}]`)
  code.add(`return ${new ExpressionWriter(code, environment, read).write(condition)} === true;`)
  return code.compile('left, right')
}

export function compileConcat(leftWidth: number, rightWidth: number): (left: Row, right: Row) => Row {
  const cells = (name: string, width: number): string[] => Array.from({ length: width }, (_, i) => `${name}[${i}]`)
  const code = new Code()
  code.add(`return ${code.row([...cells('left', leftWidth), ...cells('right', rightWidth)])};`)
  return code.compile('left, right')
}

/** Takes some columns of a row, for a use that ends with its batch. */
export function compilePick(columns: readonly number[]): (row: Row) => Row {
  const code = new Code()
  code.add(`return ${code.row(columns.map((i) => `row[${i}]`))};`)
  return code.compile('row')
}

/** Takes some columns of a row to keep in state. Decoded text may be a slice that keeps a whole fetch alive. */
export function compileKeep(fields: readonly Field[], columns = fields.map((_, i) => i)): (row: Row) => Row {
  const code = new Code()
  code.add(`return ${code.row(columns.map((i) => keptCell(code, fields, i)))};`)
  return code.compile('row')
}

/** The same for a row that keeps its layout. It has NULL in each column that neither `readers` nor `columns` need. */
export function compileKeepOnly(
  fields: readonly Field[],
  readers: readonly Expression[],
  columns: readonly number[] = [],
): (row: Row) => Row {
  const isNeeded = (index: number): boolean =>
    columns.includes(index) ||
    readers.some((reader) => someExpression(reader, (part) => part.kind === 'column' && part.index === index))
  const code = new Code()
  code.add(`return ${code.row(fields.map((_, i) => (isNeeded(i) ? keptCell(code, fields, i) : 'null')))};`)
  return code.compile('row')
}

function keptCell(code: Code, fields: readonly Field[], column: number): string {
  const { type } = fields[column]
  const simple = !isText(type) && !['array', 'map', 'multiset', 'row', 'binary', 'varbinary'].includes(type.kind)
  return simple ? `row[${column}]` : `${code.bind(detach)}(row[${column}])`
}
