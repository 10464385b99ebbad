import {
  needsMariaDb,
  needsMySql,
  needsPgBouncer,
  needsPostgres,
  PASSWORD,
  startMariaDb,
  startMySql,
  startPgBouncer,
  startPostgres,
} from '../../../lab/databases.js'
import { table } from '../tables.js'

/** Runs a test against each database. `pick` chooses between a word of MySQL and MariaDB, and one of Postgres. */
export function withEachDatabase(t, test, settings) {
  const kinds = [
    ['MySQL', needsMySql, startMySql],
    ['MariaDB', needsMariaDb, startMariaDb],
    ['Postgres', needsPostgres, startPostgres],
    ['PgBouncer', needsPgBouncer, startPgBouncer],
  ]
  for (const [name, needs, start] of kinds) {
    t.test(name, needs, async (t) => {
      const database = await start(t, settings)
      const options = (remoteName, more) => ({
        connector: 'jdbc',
        url: database.url,
        username: 'lab',
        password: PASSWORD,
        'table-name': remoteName,
        ...more,
      })
      const pick = (mysql, postgres) => (database.url.startsWith('jdbc:postgresql:') ? postgres : mysql)
      const keyed = (remoteName, types, primaryKey, more) => table(types, options(remoteName, more), { primaryKey })
      await test(t, Object.assign(database, { name, options, pick, keyed }))
    })
  }
}
