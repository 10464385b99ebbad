// Errors that pass.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { INT } from '#dist/shared/types/sql-type.js'
import { PASSWORD } from '../../../lab/databases.js'
import { eventually } from '../../../lab/servers.js'
import { commit, open } from './tasks.js'

export async function testOutages(t, database) {
  const { keyed, pick } = database

  /** Commits a row while something is wrong, and mends that once the user has been told. Gives the warnings. */
  async function commitThrough(t, name, options, spoil, mend) {
    const warnings = []
    const sink = await open(t, keyed(name, { n: INT }, [], options), { warn: (message) => warnings.push(message) })
    await spoil()
    const committed = commit(sink, 1, [[1]])
    await Promise.race([committed, eventually(() => warnings.length > 0)])
    await mend()
    await committed
    t.strictSame(await database.sql(`SELECT n FROM ${name}`), ['1'])
    return warnings
  }

  await t.test('a wrong password is final only at the first start', async (t) => {
    await database.sql('CREATE TABLE guarded (n INT)')
    const table = keyed('guarded', { n: INT }, [], { password: 'wrong' })
    await t.rejects(open(t, table, { occasion: 'first-start' }), { code: 'forbidden' })
    await t.rejects(open(t, table, { occasion: 'restart' }), { code: 'unreachable', hint: /password/ })
  })

  await t.test('a grant that is taken away is waited for, and the user is told once', async (t) => {
    const grant = () => database.sql('GRANT INSERT ON guarded TO tenant')
    await open(t, keyed('guarded', { n: INT }, []))
    await database.sql(`CREATE USER tenant ${pick('IDENTIFIED BY', 'PASSWORD')} '${PASSWORD}';
      GRANT SELECT ON guarded TO tenant; GRANT SELECT, INSERT, UPDATE ON millrace_epochs TO tenant`)
    await grant()
    const revoke = () => database.sql('REVOKE INSERT ON guarded FROM tenant')
    const warnings = await commitThrough(t, 'guarded', { username: 'tenant' }, revoke, grant)
    t.equal(warnings.length, 1)
    t.match(warnings[0], new RegExp(`127.0.0.1:${database.port}/lab: .*denied.*keeps trying`))
  })

  await t.test('an error that is not known to be final passes, and a missing table does not', async (t) => {
    await database.sql('CREATE TABLE moody (n INT)')
    const trigger = pick(
      "CREATE TRIGGER moods BEFORE INSERT ON moody FOR EACH ROW SIGNAL SQLSTATE '70100' SET MYSQL_ERRNO = 1969, MESSAGE_TEXT = 'not now'",
      `CREATE FUNCTION moods() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'not now' USING ERRCODE = '57014'; END $$;
      CREATE TRIGGER moods BEFORE INSERT ON moody FOR EACH ROW EXECUTE FUNCTION moods()`,
    )
    const mend = () => database.sql(`DROP TRIGGER moods ${pick('', 'ON moody')}`)
    t.match(await commitThrough(t, 'moody', {}, () => database.sql(trigger), mend), [/not now/])
    const sink = await open(t, keyed('moody', { n: INT }, []))
    await database.sql('DROP TABLE moody')
    await t.rejects(commit(sink, 1, [[1]]), { code: 'not-found' })
  })

  await t.test('a query without an answer is tried again on a new connection', async (t) => {
    const links = []
    const proxy = createServer((client) => {
      const server = connect(database.port, '127.0.0.1')
      links.push([client, server])
      client
        .on('error', () => {})
        .on('close', () => server.destroy())
        .pipe(server)
      server.on('error', () => {}).pipe(client)
    })
    await once(proxy.listen(0, '127.0.0.1').unref(), 'listening')
    await database.sql('CREATE TABLE silent (n INT)')
    const options = {
      url: database.url.replace(database.port, proxy.address().port),
      'connection.query-timeout': '1 s',
    }
    const silence = () => links.forEach(([client, server]) => server.unpipe(client))
    t.match(await commitThrough(t, 'silent', options, silence, () => {}), [/no answer in 1 s/])
  })
}
