// Rows that the database refuses, and the ways out.
import { join } from 'node:path'
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { eventually } from '../../../lab/servers.js'
import { embedded, files, watched } from '../../../support/embedded.js'
import { folderWith, jsonLines } from '../../../support/folders.js'
import { commit, open, stage } from './tasks.js'

export async function testRefusals(t, database) {
  const { keyed, pick } = database
  const clause = (name, more) =>
    `WITH (${Object.entries(database.options(name, more)).map(([key, value]) => `'${key}' = '${value}'`)})`
  const idsIn = async (name) => (await database.sql(`SELECT id FROM ${name} ORDER BY id`)).join()
  const numbers = [1, -2, 3, -4, 5].map((n) => ({ id: Math.abs(n), n }))
  const REJECTS = 'CREATE TABLE rejects (origin STRING, record BYTES, reason STRING);'
  const READ_REJECTS = `SELECT DECODE(record, 'UTF-8') FROM rejects /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */`

  /** An INSERT of `numbers` that has failed on the first negative one. */
  async function failedInsert(t, name, options) {
    await database.sql(`CREATE TABLE ${name} (id INT, n INT, CONSTRAINT ${name}_sign CHECK (n > 0))`)
    const session = await embedded(t, folderWith(t, { 'in.json': jsonLines(numbers) }))
    await session.sql(`SET 'table.dml-sync' = 'true'; CREATE TABLE given (id INT, n INT) ${files('in.json')};
      CREATE TABLE kept (id INT, n INT) ${clause(name, options)}; ${REJECTS}`)
    const insert = () => session.sql('INSERT INTO kept SELECT * FROM given')
    const error = await insert().catch((error) => error)
    t.match(error, { code: 'bad-value', message: /\(column n\)\. The row: id=2, n=-2$/ })
    return { ...session, insert, hint: error.hint }
  }

  for (const guarantee of ['exactly-once', 'at-least-once']) {
    const options = { 'sink.delivery-guarantee': guarantee }
    const suffix = guarantee.replaceAll('-', '_')

    await t.test(`the hint's ALTER TABLE skips refused rows, and no others (${guarantee})`, async (t) => {
      const { sql, insert, hint, notices } = await failedInsert(t, `skip_${suffix}`, options)
      await sql(/ALTER TABLE .*\)/.exec(hint)[0])
      await insert()
      t.equal(await idsIn(`skip_${suffix}`), '1,3,5')
      t.match(notices.join('\n'), /Sink\(kept\) skipped 2 bad records\. The last: .*id=4, n=-4/)
    })

    await t.test(`a table gets the refused rows (${guarantee})`, async (t) => {
      const { sql, run, insert } = await failedInsert(t, `aside_${suffix}`, options)
      await sql("ALTER TABLE kept SET ('sink.bad-rows.table' = 'rejects')")
      await insert()
      t.equal(await idsIn(`aside_${suffix}`), '1,3,5')
      t.strictSame((await run(READ_REJECTS)).flat(), ['{"id":"2","n":"-2"}', '{"id":"4","n":"-4"}'])
    })
  }

  await t.test("a change to the database's table lets the refused rows in", async (t) => {
    const { insert, hint } = await failedInsert(t, 'widened')
    t.match(hint, /^Change the database's table/)
    await database.sql('ALTER TABLE widened DROP CONSTRAINT widened_sign')
    await insert()
    t.equal(await idsIn('widened'), '1,2,3,4,5')
  })

  await t.test('a row that is refused as a statement stops reaches its table after the resume', async (t) => {
    await database.sql('CREATE TABLE paused (id INT, n INT CHECK (n > 0))')
    const folder = folderWith(t, { 'in/a.json': jsonLines(numbers) })
    const { sql, run, statements } = await embedded(t, folder, { store: join(folder, 'store') })
    await sql(`SET 'execution.checkpointing.interval' = '1 h'; SET 'client.statement-name' = 'copy'; ${REJECTS}
      CREATE TABLE given (id INT, n INT) ${watched('in', ", 'scan.bad-records.table' = 'rejects'")};
      CREATE TABLE kept (id INT, n INT) ${clause('paused', { 'sink.bad-rows.table': 'rejects' })};
      INSERT INTO kept SELECT * FROM given`)
    await eventually(() => statements.get('copy').job.run.stats.some(({ rowsIn }) => rowsIn[0] === numbers.length))
    for (let round = 0; round < 2; round++) {
      await statements.stop('copy')
      await statements.resume('copy')
    }
    t.equal(await idsIn('paused'), '1,3,5')
    t.strictSame((await run(READ_REJECTS)).flat(), ['{"id":"2","n":"-2"}', '{"id":"4","n":"-4"}'])
  })

  /** Commits rows with skipping on, and gives the reasons for those that were left out. */
  async function skippedOf(t, table, rows) {
    const reasons = []
    const reject = ({ error }) => reasons.push(error.message)
    const rejectStaged = async (_epoch, _task, refused) => refused.forEach(reject)
    await commit(await open(t, table, { skipsBadRows: true, reject, rejectStaged }), 1, rows)
    return reasons
  }

  await t.test('each kind of refusal names its column, and the other rows are written', async (t) => {
    await database.sql(`CREATE TABLE owners (id INT PRIMARY KEY); INSERT INTO owners VALUES (1);
      CREATE TABLE pets (id INT PRIMARY KEY, tag VARCHAR(2) NOT NULL UNIQUE, owner INT,
        FOREIGN KEY (owner) REFERENCES owners (id) ${pick('', 'DEFERRABLE INITIALLY DEFERRED')});
      INSERT INTO pets VALUES (1, 'a', 1), (2, 'b', 1), (3, 'c', 1), (4, 'd', 1)`)
    const pets = keyed('pets', { id: INT, tag: STRING, owner: INT }, ['id'], { 'sink.foreign-key.wait': '10 ms' })
    const rows = [
      [1, 'b', 1],
      [2, 'a', 1],
      [3, 'd', 1],
      [5, 'long', 1],
      [6, null, 1],
      [7, 'g', 9],
      [8, pick('nul', '\0'), 1],
      [9, 'i', 1],
    ]
    const reasons = await skippedOf(t, pets, rows)
    t.strictSame(await database.sql('SELECT id, tag FROM pets ORDER BY id'), ['1\tb', '2\ta', '3\tc', '4\td', '9\ti'])
    const columns = { 3: 'tag', 5: 'tag', 6: 'tag', 7: 'owner', 8: 'tag' }
    t.equal(reasons.length, 5)
    for (const [id, column] of Object.entries(columns))
      t.match(
        reasons.find((reason) => reason.includes(`id=${id},`)),
        new RegExp(`\\b${column}\\b.*The row`),
      )
  })

  if (database.name === 'MariaDB') {
    await t.test('a table without transactions gets no row twice, and a huge row is a bad row', async (t) => {
      await database.sql('CREATE TABLE untied (id INT, s LONGTEXT, CHECK (id <> 2)) ENGINE = MyISAM')
      const untied = keyed('untied', { id: INT, s: STRING }, [], { 'sink.delivery-guarantee': 'at-least-once' })
      const reasons = await skippedOf(t, untied, [
        [1, ''],
        [2, ''],
        [3, 'x'.repeat(17 << 20)],
        [4, ''],
      ])
      t.match(reasons, [/id=2/, /max_allowed_packet.*id=3/])
      t.equal(await idsIn('untied'), '1,4')
    })
  }

  await t.test('a child waits for its parent, also in a recovery', async (t) => {
    await database.sql(`CREATE TABLE heads (id INT PRIMARY KEY);
      CREATE TABLE items (id INT, FOREIGN KEY (id) REFERENCES heads (id))`)
    const items = (wait) => keyed('items', { id: INT }, [], { 'sink.foreign-key.wait': wait })
    const sink = await open(t, items('10 ms'), { sinkId: 'items' })
    const staged = [{ ...(await stage(sink, 1, [[9]])), task: 0 }]
    await t.rejects(sink.commit(1, staged[0]), { code: 'bad-value', hint: /raise 'sink.foreign-key.wait'/ })
    const warnings = []
    const restored = { epoch: 1, staged, rewound: false }
    const recovered = open(t, items('1 min'), { sinkId: 'items', restored, warn: (text) => warnings.push(text) })
    await eventually(() => warnings.length > 0)
    await database.sql('INSERT INTO heads VALUES (9)')
    await recovered
    t.match(warnings, [/foreign key.*tried again for 1 min/])

    const { sql } = await embedded(t, folderWith(t, { 'in.json': jsonLines(numbers) }))
    await sql(`SET 'table.dml-sync' = 'true'; CREATE TABLE given (id INT) ${files('in.json')};
      CREATE TABLE heads (id INT) ${clause('heads')}; CREATE TABLE items (id INT) ${clause('items')}`)
    const insert = () =>
      sql(
        'EXECUTE STATEMENT SET BEGIN INSERT INTO items SELECT * FROM given; INSERT INTO heads SELECT * FROM given; END',
      )
    await database.sql('ALTER TABLE heads ADD CONSTRAINT heads_late CHECK (id > 5)')
    await t.rejects(insert(), /heads_late/)
    await database.sql('ALTER TABLE heads DROP CONSTRAINT heads_late')
    await insert()
    t.equal(await idsIn('items'), '1,2,3,4,5,9')
  })
}
