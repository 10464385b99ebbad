import { PASSWORD } from '../../../lab/databases.js'
import { millrace, rowsOf } from '../../../support/millrace.js'

export function testInference(t, { sql, pick, url }) {
  return t.test('the inferred table reads what the database holds', async (t) => {
    const columns = [
      ['bigint PRIMARY KEY', '9007199254740991', 'BIGINT NOT NULL', 9007199254740991],
      ['boolean', 'TRUE', 'BOOLEAN', true],
      ['numeric(8,2)', '12.34', 'DECIMAL(8, 2)', 12.34],
      ['varchar(9)', "'x'", 'STRING', 'x'],
      ['json', "'[1]'", 'STRING', '[1]'],
      ['date', "'2025-01-31'", 'DATE', '2025-01-31'],
      [pick('datetime(3)', 'timestamp(3)'), "'2025-01-31 01:02:03.456'", 'TIMESTAMP(3)', '2025-01-31 01:02:03.456'],
      [pick('timestamp(6) NULL', 'timestamptz'), "'2025-01-31 01:02:03'", 'TIMESTAMP_LTZ(6)', '2025-01-31 01:02:03Z'],
      [pick('blob', 'bytea'), "'a'", 'BYTES', 'YQ=='],
      pick(
        ['int unsigned', '4294967295', 'BIGINT', 4294967295],
        ['int[][]', "'{{1,2}}'", 'ARRAY<ARRAY<INT>>', [[1, 2]]],
      ),
      pick(['bit(3)', '5', 'DECIMAL(20, 0)', 5], ['interval', "'1 day'", 'STRING', '1 day']),
    ]
    await sql(`CREATE TABLE inferred (${columns.map(([type], i) => `c${i} ${type}`)});
      INSERT INTO inferred VALUES (${columns.map(([, value]) => value)})`)
    const address = url.replace('jdbc:', '').replace('//', `//lab:${encodeURIComponent(PASSWORD)}@`)
    const { out } = await millrace(t, ['infer', address, '--table', 'inferred'])
    t.same(
      [...out.matchAll(/^ {2}`c\d+` (.*),$/gm)].map(([, type]) => type),
      columns.map(([, , type]) => type),
    )
    t.match(out, 'PRIMARY KEY (`c0`)')
    t.notMatch(out, 'hush')
    const flags = ['--var', `PASSWORD=${PASSWORD}`, '--output', 'json']
    const [row] = rowsOf(await millrace(t, ['run', '-e', `${out} SELECT * FROM inferred`, ...flags]))
    t.strictSame(
      Object.values(row),
      columns.map(([, , , value]) => value),
    )
  })
}
