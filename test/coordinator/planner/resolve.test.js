import t from 'tap'
import { castTo } from '#dist/shared/functions/cast.js'
import { fold } from '#dist/coordinator/planner/fold.js'
import { intervalLiteral, numberLiteral, textLiteral } from '#dist/shared/functions/literals.js'
import { isVolatile } from '#dist/shared/functions/registry.js'
import { resolveCall } from '#dist/coordinator/planner/resolve.js'
import { column, literal } from '#dist/shared/plan/expression.js'
import { BIGINT, BOOLEAN, INT, STRING, timestamp } from '#dist/shared/types/sql-type.js'
import { compileExpression } from '#dist/worker/codegen/rows.js'

const call = (name, ...args) => resolveCall(name, args)
const [flag, id, time] = [column(0, BOOLEAN), column(1, INT), column(0, timestamp(3))]

t.test('a call that does not fit names the types and the usage', async (t) => {
  t.throws(() => call('UPPER', id), { code: 'type-mismatch', message: /UPPER to \(INT\)/, hint: /UPPER\(text\)/ })
  t.throws(() => call('UPPR', id), { code: 'unknown-name', hint: /'UPPER'/ })
  t.throws(() => call('PARSE_JSON', textLiteral('1')), { code: 'unsupported', message: /VARIANT/ })
})

t.test('INSERT widens a number, and asks for a CAST to narrow one', async (t) => {
  t.match(castTo(id, BIGINT, 'implicit').type, BIGINT)
  t.throws(() => castTo(column(0, BIGINT), INT, 'implicit'), { code: 'type-mismatch', hint: /CAST/ })
})

t.test('columns that are held alike stay columns in a comparison, and in time arithmetic', async (t) => {
  t.match(call('=', id, column(2, BIGINT)).args, [{ kind: 'column' }, { kind: 'column' }])
  t.match(call('+', intervalLiteral('5', 'SECOND'), time), { name: '+', args: [time, { value: 5000 }] })
})

t.test('folding computes constants, and drops the branches that no row takes', async (t) => {
  t.match(fold(call('+', numberLiteral('1.5'), numberLiteral('2')), 'UTC'), { kind: 'literal', value: 35 })
  t.strictSame(fold(call('AND', literal(true, BOOLEAN), flag), 'UTC'), flag)
  t.match(fold(call('OR', flag, literal(true, BOOLEAN)), 'UTC'), { kind: 'literal', value: true })
  t.strictSame(fold(call('IF', literal(null, BOOLEAN), numberLiteral('1'), id), 'UTC'), id)
})

t.test('folding leaves a call that fails, and one that follows the clock', async (t) => {
  const guarded = fold(call('IF', flag, call('/', numberLiteral('1'), numberLiteral('0')), id), 'UTC')
  const evaluate = compileExpression(guarded, { timeZone: 'UTC' })
  t.equal(evaluate([false, 7]), 7)
  t.throws(() => evaluate([true, 7]), { code: 'bad-value', message: /Division by zero/ })
  t.ok(isVolatile(fold(castTo(call('UNIX_TIMESTAMP'), STRING, 'explicit'), 'UTC')))
})

t.test('DATE_FORMAT keeps its last text only for as long as it holds', async (t) => {
  const format = compileExpression(call('DATE_FORMAT', time, textLiteral('yyyy-MM-dd HH:mm')), { timeZone: 'UTC' })
  const times = [0, 59_999, 60_000, 59_999, -1, -60_000, -60_001, 86_400_000]
  t.strictSame(
    times.map((millis) => format([millis])),
    times.map((millis) => new Date(millis).toISOString().slice(0, 16).replace('T', ' ')),
  )
})

t.test('CURRENT_WATERMARK is NULL before the first watermark', async (t) => {
  const watermarks = [-Infinity, 5000]
  const read = compileExpression(call('CURRENT_WATERMARK', time), {
    timeZone: 'UTC',
    watermark: () => watermarks.shift(),
  })
  t.strictSame([read([0]), read([0])], [null, 5000])
})

t.test('SPLIT_INDEX gives the parts of one text in any order', async (t) => {
  const run = compileExpression(call('SPLIT_INDEX', column(0, STRING), column(1, STRING), column(2, INT)), {})
  const rows = ['a/b//c', '/', 'abc', 'a//b/'].flatMap((text) =>
    ['/', '//'].flatMap((separator) => [1, 0, 9, 3, 2, 4, 1].map((index) => [text, separator, index])),
  )
  t.same(
    rows.map((row) => run(row)),
    rows.map(([text, separator, index]) => text.split(separator)[index] ?? null),
  )
})
