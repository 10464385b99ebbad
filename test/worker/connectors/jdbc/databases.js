import {
  needsMariaDb,
  needsMySql,
  needsPostgres,
  PASSWORD,
  startMariaDb,
  startMySql,
  startPostgres,
} from '../../../lab/databases.js'

/** Runs a test against each database. `pick` chooses between a word of MySQL and MariaDB, and one of Postgres. */
export function withEachDatabase(t, test, settings) {
  const kinds = [
    ['MySQL', needsMySql, startMySql],
    ['MariaDB', needsMariaDb, startMariaDb],
    ['Postgres', needsPostgres, startPostgres],
  ]
  for (const [name, needs, start] of kinds) {
    t.test(name, needs, async (t) => {
      const database = await start(t, settings)
      const options = (table, more) => ({
        connector: 'jdbc',
        url: database.url,
        username: 'lab',
        password: PASSWORD,
        'table-name': table,
        ...more,
      })
      const pick = (mysql, postgres) => (name === 'Postgres' ? postgres : mysql)
      await test(t, Object.assign(database, { options, pick }))
    })
  }
}
