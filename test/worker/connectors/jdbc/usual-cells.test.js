import fc from 'fast-check'
import t from 'tap'
import * as sql from '#dist/shared/types/sql-type.js'
import { usualReader } from '#dist/worker/connectors/jdbc/usual-cells.js'
import { textReader } from '#dist/worker/formats/text-reader.js'

const NUMBERS = fc.oneof(
  fc.stringMatching(/^-?\d{0,17}(\.\d{0,3})?$/),
  fc.stringMatching(/^[-\d.e ]{0,5}$/),
  fc.integer(),
  fc.double(),
)
const TIMES = fc.stringMatching(/^\d{4}-[01]\d-[0-3]\d [0-2]\d:[0-6]\d:[0-6]\d(\.\d{1,6})?(\+0[01])?$/)
const CASES = [
  ...[sql.TINYINT, sql.INT, sql.BIGINT, sql.decimal(4, 2), sql.decimal(38, 1), sql.decimal(3, 0)].map((type) => [
    type,
    NUMBERS,
  ]),
  ...[sql.timestamp(0), sql.timestamp(3), sql.timestampLtz(6), sql.timestamp(9)].map((type) => [type, TIMES]),
]

t.test('whatever the quick readers take, they read as the general one does', async (t) => {
  for (const [type, cells] of CASES) {
    const [quick, general] = [usualReader(type), textReader(type, { decimalSeparator: '.' }, 'UTC')]
    const taken = fc.sample(cells, { seed: 1, numRuns: 3000 }).filter((cell) => quick(cell) !== undefined)
    t.ok(taken.length > 0)
    t.strictSame(
      taken.filter((cell) => !Object.is(quick(cell), general(String(cell)))),
      [],
    )
  }
})
