// Text files that could be read in more than one way. Each is read rightly, refused, or brings a warning.
import { execFileSync } from 'node:child_process'
import t from 'tap'
import { arrayOf, BIGINT, DATE, decimal, DOUBLE, FLOAT, INT, rowOf, STRING } from '#dist/shared/types/sql-type.js'
import { fieldsOf, fileTable, read, write } from '../connectors/tables.js'

const STOCK = { name: STRING, qty: INT }
const NOTES = { id: INT, note: STRING }
const AMOUNTS = { name: STRING, amount: DOUBLE }

function readCsv(t, content, columns, options = {}, { name = 'a.csv', ...more } = {}) {
  const prefixed = Object.entries(options).map(([key, value]) => [`csv.${key}`, value])
  return read(fileTable(t, { [name]: content }, columns, { format: 'csv', ...Object.fromEntries(prefixed) }), more)
}

const readJson = (t, content, columns) => read(fileTable(t, { a: content }, columns, { format: 'json' }))
const after = (records) => ({ positions: new Map([['a.csv', [records, false]]]) })

/** `rows` has a semicolon between rows, and a bar between values. */
async function readsQuietly(t, reading, rows) {
  const result = await reading
  t.equal(result.rows.map((row) => row.join('|')).join(';'), rows)
  t.strictSame(result.warnings, [])
}

t.test('a header with other names is a bad record, whichever columns are read', async (t) => {
  const content = 'Customer,Units\nA,1\nB,2\n'
  for (const fields of [[], fieldsOf({ name: STRING }), fieldsOf(STOCK)]) {
    const refusal = { message: /a.csv:1: it looks like a header, as "Units"/, hint: /'csv.header' = 'skip'/ }
    await t.rejects(readCsv(t, content, STOCK, {}, { fields }), refusal)
    const { rows, bad } = await readCsv(t, `Report\n${content}`, STOCK, {}, { fields, skipBad: true })
    t.strictSame([rows.length, bad], [2, ['a.csv:1', 'a.csv:2']])
  }
  const names = { fields: fieldsOf({ name: STRING }) }
  await readsQuietly(t, readCsv(t, content, STOCK, { header: 'skip' }), 'A|1;B|2')
  await readsQuietly(t, readCsv(t, content, STOCK, { header: 'none' }, names), 'Customer;A;B')
  await t.rejects(readCsv(t, `Report\n${content}`, STOCK, { header: 'skip' }, names), { hint: /only a file's first/ })
  const lenient = await readCsv(t, content, STOCK, { 'ignore-parse-errors': 'true' })
  t.strictSame(lenient.rows[0], ['Customer', null])
  t.match(lenient.warnings, [/a.csv:1 is read as a row/])
})

t.test('among text columns, a header shows by its names or by the values below it', async (t) => {
  const people = { name: STRING, email: STRING, city: STRING }
  const data = 'Oslo,Ann,a@example.org\n'
  await t.rejects(readCsv(t, `City,Full name,Mail\n${data}`, people), /"City" is the name of a column/)
  t.match((await readCsv(t, `Town,Full name,Mail\n${data}`, people)).warnings, [/"Full name" is like a column's/])
  t.match((await readCsv(t, `Town,Who,Mail\n${data}`, people)).warnings, [/"Mail" is unlike the values below/])
  await readsQuietly(t, readCsv(t, data + data, people), 'Oslo|Ann|a@example.org;Oslo|Ann|a@example.org')
})

t.test('a first row of data is not taken for a header', async (t) => {
  const names = { fields: fieldsOf({ name: STRING }) }
  await readsQuietly(t, readCsv(t, 'A,N/A\nB,2\n', STOCK, {}, names), 'A;B')
  await readsQuietly(t, readCsv(t, 'A,few\nB,many\n', STOCK, {}, names), 'A;B')
  await readsQuietly(t, readCsv(t, 'name,x,1\n', { name: STRING, kind: STRING, qty: INT }), 'name|x|1')
})

t.test('a tie between delimiters is settled by the types, the options or the name, or else is reported', async (t) => {
  const amounts = 'Anna;1,5\nBert;2,75\n'
  await t.rejects(readCsv(t, amounts, AMOUNTS), { message: /may be "," or ";"/, hint: /field-delimiter' = ';'/ })
  await readsQuietly(t, readCsv(t, amounts, AMOUNTS, { 'decimal-separator': ',' }), 'Anna|1.5;Bert|2.75')
  await readsQuietly(t, readCsv(t, 'Anna;1,5\n', AMOUNTS, { 'field-delimiter': ',' }), 'Anna;1|5')
  t.match((await readCsv(t, 'Anna;x;1,5\n', AMOUNTS)).warnings, [/may be "," or ";"/])

  const places = { name: STRING, city: STRING }
  await readsQuietly(t, readCsv(t, 'Smith, John\tLondon\n', places, {}, { name: 'a.tsv' }), 'Smith, John|London')
  await t.rejects(readCsv(t, 'Smith, John\tLondon\n', places), { hint: /field-delimiter' = '\\t'/ })
  await readsQuietly(t, readCsv(t, 'Smith, John\t3\n', STOCK), 'Smith, John|3')
  t.match(await readCsv(t, 'a|b,c\n', places), { rows: [['a|b', 'c']], warnings: [/may be "," or "\|"/] })
  await readsQuietly(t, readCsv(t, 'a;b,c\n', { tags: arrayOf(STRING), city: STRING }), 'a,b|c')
})

t.test('a stray quote spoils only its own line, and moves no position', async (t) => {
  const content = 'id,note\n1,"open\n2,b\n3,c\n4,"d"\n5,e\n'
  const { rows, bad, positions } = await readCsv(t, content, NOTES, {}, { skipBad: true })
  t.strictSame([rows.join(';'), bad], ['2,b;3,c;4,d;5,e', ['a.csv:2']])
  t.strictSame(positions.get('a.csv'), [2, true])
  await readsQuietly(t, readCsv(t, content, NOTES, {}, after(1)), '5|e')
})

t.test('quotes that join whole rows bring a warning', async (t) => {
  const content = 'id\tnote\n1\t"Heroes\n2\tLow\n3\tRemix 12"\n'
  t.match((await readCsv(t, content, NOTES)).warnings, [/quotes join 3 lines.*disable-quote-character/])
  const unquoted = readCsv(t, content, NOTES, { 'disable-quote-character': 'true' })
  await readsQuietly(t, unquoted, '1|"Heroes;2|Low;3|Remix 12"')
  await readsQuietly(t, readCsv(t, content, NOTES, { 'quote-character': '"' }), '1|Heroes\n2\tLow\n3\tRemix 12')
  await readsQuietly(t, readCsv(t, '1,"Dear Ann\nwell, yes"\n', NOTES), '1|Dear Ann\nwell, yes')
})

t.test('a misplaced quote names the option that reads it', async (t) => {
  const escaped = '1,"say \\"hi\\" now"\n'
  await t.rejects(readCsv(t, escaped, NOTES), { hint: /'csv.escape-character' = '\\'/ })
  await readsQuietly(t, readCsv(t, escaped, NOTES, { 'escape-character': '\\' }), '1|say "hi" now')
  await t.rejects(readCsv(t, '1\t"Big" Jim\n', NOTES), { hint: /'csv.disable-quote-character' = 'true'/ })
})

t.test('a point that may part thousands is not taken for a decimal point in silence', async (t) => {
  const money = { name: STRING, amount: decimal(10, 2) }
  const content = 'name;amount\nAnna;1.234\nBert;12.500\n'
  await t.rejects(readCsv(t, content, money), { message: /a.csv:2, field amount/, hint: /decimal-separator/ })
  await readsQuietly(t, readCsv(t, content, money, { 'decimal-separator': ',' }), 'Anna|123400;Bert|1250000')
  await readsQuietly(t, readCsv(t, content, money, { 'decimal-separator': '.' }), 'Anna|123;Bert|1250')
  await readsQuietly(t, readCsv(t, `${content}Cy;0.5\n`, money), 'Anna|123;Bert|1250;Cy|50')
  t.match((await readCsv(t, content, AMOUNTS)).warnings, [/"1.234" at a.csv:2 is read with a decimal point/])
  await readsQuietly(t, readCsv(t, 'Anna,1.234\n', AMOUNTS), 'Anna|1.234')
})

t.test('a header may have a line break in a cell', async (t) => {
  const content = 'id,note,"Unit\r\nprice"\r\n1,a,5\r\n2,b,6\r\n'
  await readsQuietly(t, readCsv(t, content, { unit_price: INT, id: INT }), '5|1;6|2')
  await readsQuietly(t, readCsv(t, content + content, NOTES), '1|a;2|b;1|a;2|b')
  const three = { x: INT, y: STRING, z: INT }
  await readsQuietly(t, readCsv(t, content, three, { header: 'skip' }), '1|a|5;2|b|6')
  // Such a header counts as a record in a position.
  await readsQuietly(t, readCsv(t, content, NOTES, {}, after(2)), '2|b')
  await readsQuietly(t, readCsv(t, `"Our\nreport"\n${content}`, NOTES, {}, after(3)), '2|b')
  await readsQuietly(t, readCsv(t, content, three, { header: 'skip' }, after(2)), '2|b|6')
  await readsQuietly(t, readCsv(t, '"Unit\nprice",id,note\n5,1,a\n6,2,b\n', NOTES, {}, after(1)), '2|b')
})

t.test('a last column without a name is skipped', async (t) => {
  await readsQuietly(t, readCsv(t, 'id,note,\n1,Ann,x\n2,Bo\n', NOTES), '1|Ann;2|Bo')
  await t.rejects(readCsv(t, 'id,note,\n1,Ann,x,y\n', NOTES), /it has 4 fields, and the header has 3/)
})

t.test('empty rows under a header are counted, and written ones come back', async (t) => {
  const { rows, warnings } = await readCsv(t, 'id,note\n1,a\n,\n3,c\n', NOTES)
  t.equal(rows.length, 2)
  t.match(warnings, [/Passed over 1 row of only empty fields in a.csv/])
  const table = fileTable(t, {}, { 'two\nlines': STRING, b: STRING }, { format: 'csv', 'csv.header': 'names' })
  const written = ['\u00a0', '', ' '].map((text) => [text, text])
  await write(table, written)
  t.strictSame((await read(table)).rows, written)
})

t.test('without a header that names the columns, spaces, empty rows and another order are not misread', async (t) => {
  await readsQuietly(t, readCsv(t, 'No, Text\n1, a\n', NOTES, { header: 'skip' }), '1|a')
  t.match(await readCsv(t, '1, a\n', NOTES), { rows: [[1, /^ a$/]], warnings: [/A space follows each delimiter/] })
  await readsQuietly(t, readCsv(t, '1, a\n', NOTES, { 'field-delimiter': ',' }), '1| a')
  t.match((await readCsv(t, '1,a\n,\n', NOTES)).warnings, [/Read 1 row of only empty fields/])
  await readsQuietly(t, readCsv(t, '1,a\n,\n', NOTES, { header: 'none' }), '1|a;|')
  const swapped = await readCsv(t, 'Town,Name\nOslo,Ann\n', { name: STRING, city: STRING }, { header: 'skip' })
  t.match(swapped.warnings, [/has name as field 2, but the column is read from field 1/])
})

t.test('numbers are read as tools write them, and never as something else', async (t) => {
  const value = async (text, type) => (await readCsv(t, `${text}\n`, { v: type }, { header: 'none' })).rows[0][0]
  for (const [text, type, expected] of [
    ['inf', DOUBLE, Infinity],
    ['-inf', FLOAT, -Infinity],
    ['-Infinity', DOUBLE, -Infinity],
    ['1e+05', INT, 100_000],
    ['1.5e+10', BIGINT, 15_000_000_000],
  ]) {
    t.equal(await value(text, type), expected)
  }
  await t.rejects(value('3d', DOUBLE), /not a valid DOUBLE/)
  await t.rejects(value('2F', FLOAT), /not a valid FLOAT/)
  await t.rejects(value('1.25e1', INT), /not a valid INT/)
  await t.rejects(value('1.23457E+11', BIGINT), { hint: /dropped its last digits/ })
  for (const [text, type] of Object.entries({ '1e39': FLOAT, '1e999': DOUBLE })) {
    await t.rejects(value(text, type), /out of range/)
    await t.rejects(readJson(t, `{"v":${text}}`, { v: type }), /out of range/)
  }
  for (const text of ['1/5/24', '05-Jan-24']) await t.rejects(value(text, DATE), { hint: /year has two digits/ })
})

t.test('JSON names that nearly match bring a warning, at any depth', async (t) => {
  const columns = { id: INT, user_name: STRING, items: arrayOf(rowOf(fieldsOf({ name: STRING }))) }
  const record = '{"id":1,"userName":"b","items":[{"Name":"x"}]}\n'
  const { warnings } = await readJson(t, `{"id":0}\n${record}${record}`, columns)
  t.match(warnings, [/'userName', and so the column 'user_name'/, /'Name', and so the column 'items.name'/])
  t.equal(warnings.length, 2)
})

t.test('JSON objects with nothing between them are told to take a line each', async (t) => {
  await t.rejects(readJson(t, '{"id":1}{"id":2}', NOTES), { hint: /each object on a line of its own/ })
})

t.test('a tar archive is refused by name', async (t) => {
  const table = fileTable(t, { 'a.txt': 'text\n' }, { line: STRING }, { format: 'raw', path: 'a.tgz' })
  execFileSync('tar', ['czf', 'a.tgz', 'a.txt'], { cwd: table.baseDirectory })
  await t.rejects(read(table), /a.tgz is not text: it is a tar archive/)
})
