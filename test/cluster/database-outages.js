// What a database does to the statements that write to it. The statements run one after another, since they share a pool.
import { PASSWORD } from '../lab/databases.js'
import { eventually } from '../lab/servers.js'
import { alterIn, detailWhen, failureOf, feedable, OFTEN } from './neighbours.js'

export async function testDatabaseOutages(t, cluster, database) {
  const on = (table) => `WITH ('connector' = 'jdbc', 'url' = '${database.url}', 'username' = 'lab',
    'password' = '${PASSWORD}', 'table-name' = '${table}')`
  const idsIn = async (table) => (await database.sql(`SELECT id FROM ${table} ORDER BY id`)).map(Number)
  const holds = async (t, table, ids) => {
    await eventually(async () => (await idsIn(table)).includes(ids.at(-1)))
    t.same(await idsIn(table), ids)
  }
  const shows = (name, words) => detailWhen(cluster, name, ({ statusDetail }) => words.test(statusDetail))

  await t.test('a refused row is named, and either cure of the hint lets the others through', async (t) => {
    const input = feedable(t)
    await database.sql('CREATE TABLE notes (id INT CONSTRAINT small CHECK (id < 100), note TEXT)')
    const insert = `${OFTEN} INSERT INTO notes SELECT * FROM jottings`
    await cluster.run(`CREATE TABLE jottings (id INT, note STRING) ${input.options};
      CREATE TABLE notes (id INT, note STRING) ${on('notes')}; ${insert}`)
    input.add([{ id: 1 }, { id: 100 }])
    t.match(await failureOf(cluster, 'notes'), { message: /small.*The row: id=100/, hint: /change the database's/i })
    await database.sql('ALTER TABLE notes DROP CONSTRAINT small')
    await cluster.run(insert)
    await holds(t, 'notes', [1, 100])

    input.add([{ id: 101, note: 'a\0b' }, { id: 102 }])
    const failure = await failureOf(cluster, 'notes')
    t.match(failure.message, /note.*The row: id=101/)
    await cluster.run(`${alterIn(failure)}; ${insert}`)
    await holds(t, 'notes', [1, 100, 102])
  })

  await t.test('a child whose parent comes later in the same statement set is written', async (t) => {
    const input = feedable(t)
    await database.sql('CREATE TABLE heads (id INT PRIMARY KEY); CREATE TABLE items (id INT REFERENCES heads)')
    await cluster.run(`${OFTEN} SET 'client.statement-name' = 'family'; CREATE TABLE births (id INT) ${input.options};
      CREATE TABLE heads (id INT) ${on('heads')}; CREATE TABLE items (id INT) ${on('items')};
      EXECUTE STATEMENT SET BEGIN INSERT INTO items SELECT * FROM births; INSERT INTO heads SELECT * FROM births; END`)
    input.add([{ id: 1 }, { id: 2 }])
    await holds(t, 'items', [1, 2])
    t.match(await cluster.get('statements/family'), { status: 'running', restarts: 0 })
  })

  const input = feedable(t)
  await database.sql(`CREATE TABLE steady (id INT); CREATE TABLE holds (kind TEXT);
    ALTER ROLE lab SET statement_timeout = '1s'`)
  // The pool's connection gets the timeout when it is made anew.
  await database.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE usename = 'lab' AND pid <> pg_backend_pid()`)
  await eventually(() => database.pooledSql('SELECT 1'))
  await cluster.run(`${OFTEN} CREATE TABLE arrivals (id INT) ${input.options};
    CREATE TABLE steady (id INT) ${on('steady')}; INSERT INTO steady SELECT * FROM arrivals`)

  /** Has a session do something and then sleep. Gives the function that wakes it. */
  async function occupy(client, sql) {
    const session = client(`SET statement_timeout = 0; BEGIN; ${sql}; SELECT pg_sleep(300)`).catch(() => {})
    const sleepers = "FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    await eventually(async () => (await database.sql(`SELECT pid ${sleepers}`)).length > 0)
    return () => Promise.all([database.sql(`SELECT pg_terminate_backend(pid) ${sleepers}`), session])
  }
  const written = []
  const addRow = () => {
    written.push(written.length + 1)
    input.add([{ id: written.length }])
  }
  const recovers = async (t) => {
    await holds(t, 'steady', written)
    await detailWhen(cluster, 'steady', ({ status, statusDetail }) => status === 'running' && statusDetail === '')
  }

  await t.test("a statement timeout shows in the status, in the server's words, and passes", async (t) => {
    const release = await occupy(database.sql, 'LOCK TABLE steady')
    addRow()
    await shows('steady', /statement timeout.*keeps trying/)
    await release()
    await recovers(t)
  })

  await t.test('so does a pool that is full', async (t) => {
    const release = await occupy(database.pooledSql, 'SELECT 1')
    addRow()
    await shows('steady', /query_wait_timeout/)
    await release()
    await recovers(t)
  })

  await t.test('so does a crash in the middle of a write, and no finding blames a bottleneck', async (t) => {
    await database.sql(`CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN PERFORM pg_sleep(300) FROM holds; RETURN NULL; END $$;
      CREATE TRIGGER dawdle AFTER INSERT ON steady EXECUTE FUNCTION dawdle(); INSERT INTO holds VALUES ('on')`)
    addRow()
    await eventually(async () => (await database.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))[0])
    await database.stop()
    await shows('steady', new RegExp(`127.0.0.1:${database.port}/lab: `))
    const isDown = ({ code }) => code === 'server-down'
    const { findings } = await detailWhen(cluster, 'steady', (detail) => (addRow(), detail.findings.some(isDown)))
    t.match(findings.find(isDown).message, `127.0.0.1:${database.port}/lab`)
    t.notOk(findings.some(({ code }) => code === 'bottleneck'))
    await database.start()
    await database.sql('DELETE FROM holds')
    await recovers(t)
  })
}
