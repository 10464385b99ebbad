// The sink leaves the table that its changes give in their order.
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { DELETE, UPDATE_AFTER } from '#dist/shared/values/batch.js'
import { pack } from '#dist/shared/values/pack.js'
import { PASSWORD } from '../../../lab/databases.js'
import { files, open, warningsOf } from './tasks.js'

const put = (...row) => ({ rows: [row], kinds: [UPDATE_AFTER] })
const remove = (id) => ({ rows: [[id, null]], kinds: [DELETE] })

const GUARANTEES = {
  'exactly once': {},
  'at least once': { 'sink.delivery-guarantee': 'at-least-once' },
  'row by row': { 'sink.delivery-guarantee': 'at-least-once', 'sink.buffer-flush.max-rows': '1' },
}

export async function testOrder(t, database) {
  const { keyed, pick } = database
  const select = async (query) => (await database.sql(query)).join(' ').replaceAll('\t', ':')
  const content = (name, columns = 'id, v') => select(`SELECT ${columns} FROM ${name} ORDER BY 1`)
  const trigger = (name, event, body) =>
    pick(
      `CREATE TRIGGER ${name}_${event} AFTER ${event} ON ${name} FOR EACH ROW ${body};`,
      `CREATE FUNCTION ${name}_${event}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NULL; END $$;
      CREATE TRIGGER ${name}_${event} AFTER ${event} ON ${name} FOR EACH ROW EXECUTE FUNCTION ${name}_${event}();`,
    )

  for (const [guarantee, options] of Object.entries(GUARANTEES)) {
    const named = (name) => `${name}_${guarantee.replaceAll(' ', '_')}`
    /** Writes the changes as one epoch, to a table of `id` and `v`. */
    const apply = async (t, name, type, changes, more) => {
      const sink = await open(t, keyed(name, { id: INT, v: type }, ['id'], { ...options, ...more }))
      for (const change of changes) await sink.write(change)
      const staged = await sink.prepare(1, { watermark: 0, last: false })
      if (staged) await sink.commit(1, staged)
    }

    await t.test(`${guarantee}, a cascade takes the rows that it would in the order of the changes`, async (t) => {
      const [staff, desks] = [named('staff'), named('desks')]
      await database.sql(`
        CREATE TABLE ${staff} (id INT PRIMARY KEY, v INT, FOREIGN KEY (v) REFERENCES ${staff} (id) ON DELETE CASCADE);
        CREATE TABLE ${desks} (id INT, FOREIGN KEY (id) REFERENCES ${staff} (id) ON DELETE CASCADE);
        INSERT INTO ${staff} VALUES (1, NULL), (2, 1), (3, 2), (4, 3), (5, 1); INSERT INTO ${desks} VALUES (3), (4), (5)`)
      await apply(t, staff, INT, [put(3, 1), remove(2), remove(5), put(5, 1), put(6, 1), put(7, 6), put(6, 5)])
      t.equal(await content(staff, 'id, COALESCE(v, 0)'), '1:0 3:1 4:3 5:1 6:5 7:6')
      t.equal(await content(desks, 'id'), '3 4')
    })

    await t.test(`${guarantee}, a unique value passes from row to row, and no row is lost to a clash`, async (t) => {
      const users = named('users')
      await database.sql(`CREATE TABLE ${users} (id INT PRIMARY KEY, v VARCHAR(9) UNIQUE);
        INSERT INTO ${users} VALUES (1, 'a'), (2, 'b')`)
      await apply(t, users, STRING, [put(2, 'b'), put(1, 'c'), put(2, 'a'), put(3, 'b'), remove(1), put(4, 'c')])
      t.equal(await content(users), '2:a 3:b 4:c')
      await t.rejects(apply(t, users, STRING, [put(5, 'a')]), { code: 'bad-value', message: /duplicate/i })
      t.equal(await content(users), '2:a 3:b 4:c')
    })

    await t.test(`${guarantee}, triggers see every change, and the table as it is then`, async (t) => {
      const [name, seen] = [named('watched'), named('seen')]
      const note = (what) => `INSERT INTO ${seen} (what, total) SELECT ${what}, COUNT(*) FROM ${name}`
      await database.sql(`CREATE TABLE ${name} (id INT PRIMARY KEY, v INT UNIQUE);
        CREATE TABLE ${seen} (n SERIAL PRIMARY KEY, what INT, total INT);
        ${trigger(name, 'INSERT', note('NEW.v'))} ${trigger(name, 'UPDATE', note('NEW.v'))}
        ${trigger(name, 'DELETE', note('-OLD.id'))}`)
      await apply(t, name, INT, [put(1, 10), put(2, 20), put(1, 11), put(3, 30), remove(3), remove(1), put(4, 40)])
      t.equal(await select(`SELECT what, total FROM ${seen} ORDER BY n`), '10:1 20:2 11:2 30:3 -3:2 -1:1 40:2')
      await t.rejects(apply(t, name, INT, [put(2, 40), put(4, 20)]), { code: 'bad-value', hint: /triggers/ })
    })

    await t.test(
      `${guarantee}, rows swap unique values, and keep their other columns and their children`,
      async (t) => {
        for (const hasChildren of [false, true]) {
          const name = named(`ranks_${hasChildren}`)
          await database.sql(`CREATE TABLE ${name} (id INT PRIMARY KEY, v INT NOT NULL UNIQUE, note VARCHAR(9) DEFAULT 'new');
          INSERT INTO ${name} VALUES (1, 10, 'a'), (2, 20, 'b'), (3, 30, 'c'), (4, 40, 'd'), (5, 50, 'e');
          CREATE TABLE ${name}_c (id INT ${hasChildren ? `, FOREIGN KEY (id) REFERENCES ${name} (id) ON DELETE CASCADE` : ''});
          INSERT INTO ${name}_c VALUES (1), (2)`)
          await apply(t, name, INT, [put(1, 20), put(2, 30), put(3, 10), put(6, 40), put(4, 50), remove(5)])
          t.equal(await content(name, '*'), '1:20:a 2:30:b 3:10:c 4:50:d 6:40:new')
          t.equal(await content(`${name}_c`, 'id'), '1 2')
        }
      },
    )
  }

  if (pick(false, true))
    await t.test('a deferrable constraint lets rows swap in spite of triggers', async (t) => {
      await database.sql(`CREATE TABLE late (id INT PRIMARY KEY, v INT UNIQUE DEFERRABLE);
      INSERT INTO late VALUES (1, 10), (2, 20); ${trigger('late', 'UPDATE', 'NULL')}`)
      const sink = await open(t, keyed('late', { id: INT, v: INT }, ['id']))
      for (const change of [put(1, 20), put(2, 10)]) await sink.write(change)
      await sink.commit(1, await sink.prepare(1, {}))
      t.equal(await content('late'), '1:20 2:10')
      t.match(await warningsOf(t, keyed('late', { id: INT, v: INT }, ['id']), { parallelism: 2 }), [
        /parallelism.default/,
      ])
    })

  await t.test('triggers that the user may not see still get every change', async (t) => {
    await database.sql(`CREATE TABLE unseen (id INT PRIMARY KEY, v INT); CREATE TABLE unseen_log (v INT);
      ${trigger('unseen', 'UPDATE', 'INSERT INTO unseen_log VALUES (NEW.v)')}
      CREATE USER clerk ${pick('IDENTIFIED BY', 'PASSWORD')} '${PASSWORD}';
      GRANT SELECT, INSERT, UPDATE, DELETE ON unseen TO clerk; GRANT INSERT ON unseen_log TO clerk`)
    const sink = await open(
      t,
      keyed('unseen', { id: INT, v: INT }, ['id'], { username: 'clerk', ...GUARANTEES['at least once'] }),
    )
    for (const v of [1, 2, 3]) await sink.write(put(1, v))
    await sink.prepare(1, {})
    t.equal(await content('unseen_log', 'v'), '2 3')
  })

  await t.test('changes to a plain table are merged, and a row that comes back is new', async (t) => {
    await database.sql(
      "CREATE TABLE plain (id INT PRIMARY KEY, v INT, note VARCHAR(9) DEFAULT 'new'); INSERT INTO plain VALUES (1, 0, 'old')",
    )
    const sink = await open(t, keyed('plain', { id: INT, v: INT }, ['id']))
    await sink.write(remove(1))
    for (let v = 1; v <= 1000; v++) await sink.write(put(1, v))
    const staged = await sink.prepare(1, {})
    t.ok(staged.files[0].bytes < 100)
    await sink.commit(1, staged)
    t.equal(await content('plain', '*'), '1:1000:new')
  })

  await t.test('staged output that a constraint refused commits once that is dropped', async (t) => {
    await database.sql('CREATE TABLE eased (id INT PRIMARY KEY, v INT, CONSTRAINT eased_v UNIQUE (v))')
    const eased = keyed('eased', { id: INT, v: INT }, ['id'])
    const sink = await open(t, eased, { sinkId: 'eased' })
    for (const change of [put(1, 10), put(1, 20), put(2, 20)]) await sink.write(change)
    const staged = [{ ...(await sink.prepare(1, {})), task: 0 }]
    await t.rejects(sink.commit(1, staged[0]), { code: 'bad-value', hint: /drop that constraint/ })
    await database.sql('ALTER TABLE eased DROP CONSTRAINT eased_v')
    await open(t, eased, { sinkId: 'eased', restored: { epoch: 1, staged, rewound: false } })
    t.equal(await content('eased'), '1:20 2:20')
  })

  await t.test('output that was staged without an order commits, with its deletions first', async (t) => {
    await database.sql('CREATE TABLE earlier (id INT PRIMARY KEY, v INT UNIQUE); INSERT INTO earlier VALUES (1, 10)')
    const earlier = keyed('earlier', { id: INT, v: INT }, ['id'])
    await open(t, earlier, { sinkId: 'earlier' })
    const file = await files.write(pack([['id', 'v'], ['id'], [['2', '10']], [['1']]]))
    const staged = [{ task: 0, files: [file], details: [0] }]
    await open(t, earlier, { sinkId: 'earlier', restored: { epoch: 1, staged, rewound: false } })
    t.equal(await content('earlier'), '2:10')
  })
}
