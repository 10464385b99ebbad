// Logins, grants, and what a connection leaves behind.
import { INT } from '#dist/shared/types/sql-type.js'
import { PASSWORD } from '../../../lab/databases.js'
import { read } from '../tables.js'
import { commit, find, open } from './tasks.js'

export async function testLogins(t, database) {
  const { keyed, pick } = database
  const at = (parameters, more) => keyed('visits', { n: INT }, [], { url: `${database.url}?${parameters}`, ...more })
  const createUser = (
    name,
    clause = '',
  ) => `CREATE USER ${name} ${pick('IDENTIFIED BY', 'PASSWORD')} '${PASSWORD}' ${clause};
    GRANT SELECT, INSERT ON visits TO ${name};`
  await database.sql('CREATE TABLE visits (n INT)')

  await t.test("a user who is shut out of another's markers is told the grant", async (t) => {
    await open(t, at(''))
    await database.sql(createUser('colleague'))
    const { hint } = await open(t, at('', { username: 'colleague' })).catch((error) => error)
    await database.sql(hint.split('run: ')[1])
    await commit(await open(t, at('', { username: 'colleague' })), 1, [[1]])
    t.strictSame(await database.sql('SELECT n FROM visits'), ['1'])
  })

  if (pick(true, false)) {
    await t.test('an account that is closed, or that needs TLS, is forbidden', async (t) => {
      await database.sql(
        createUser('shut', 'ACCOUNT LOCK') +
          createUser('lapsed', 'PASSWORD EXPIRE') +
          createUser('careful', 'REQUIRE SSL'),
      )
      for (const username of ['shut', 'lapsed'])
        await t.rejects(read(at('', { username })), { code: 'forbidden', hint: /ALTER USER/ })
      await t.rejects(read(at('useSSL=false', { username: 'careful' })), { code: 'forbidden', hint: /sslmode=require/ })
    })
  }

  if (database.name === 'MySQL') {
    await t.test('a login that is not cached works without TLS, also after a restart', async (t) => {
      const withoutKey = 'useSSL=false&allowPublicKeyRetrieval=false'
      await database.sql('FLUSH PRIVILEGES')
      await t.rejects(read(at(withoutKey)), { code: 'forbidden', hint: /allowPublicKeyRetrieval=true/ })
      await t.rejects(read(at('useSSL=false', { password: 'wrong' })), { code: 'forbidden', message: /Access denied/ })
      await t.resolves(read(at(`${withoutKey}&serverRSAPublicKeyFile=${database.folder}/data/public_key.pem`)))
      await database.sql('FLUSH PRIVILEGES')
      const sink = await open(t, at('useSSL=false'))
      await database.restart()
      await commit(sink, 1, [[2]])
      t.strictSame(await database.sql('SELECT n FROM visits ORDER BY n'), ['1', '2'])
    })
  }

  if (pick(true, false)) return

  await t.test('a search path holds for its own table, and nothing stays on a pooled connection', async (t) => {
    await database.sql('CREATE SCHEMA stage; CREATE TABLE stage.visits (n INT)')
    const leftovers = () =>
      database.pooledSql?.(`SELECT name, setting FROM pg_settings WHERE setting <> reset_val AND name <> 'application_name';
        SELECT name FROM pg_prepared_statements UNION ALL SELECT name FROM pg_cursors WHERE name <> '';
        SELECT locktype FROM pg_locks WHERE locktype = 'advisory'; SELECT pg_my_temp_schema()`)
    const before = await leftovers()
    for (const [n, parameters] of ['currentSchema=stage', 'options=-c%20search_path=stage'].entries()) {
      await commit(await open(t, at(parameters)), 1, [[n]])
      t.equal((await read(at(parameters))).rows.length, n + 1)
      t.strictSame(await find(at(parameters), [0], [[n]]), [[[n]]])
    }
    t.equal(await leftovers(), before)
    await commit(await open(t, at('')), 1, [[9]])
    t.strictSame(await database.sql('SELECT n FROM stage.visits ORDER BY n'), ['0', '1'])
    t.strictSame(await database.sql('SELECT n FROM public.visits ORDER BY n'), ['1', '9'])
  })
}
