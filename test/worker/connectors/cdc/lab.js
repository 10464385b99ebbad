// A database whose changes can be captured, and the ways in which tests read them.
import { isDeepStrictEqual } from 'node:util'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { isRetraction, KIND_SYMBOLS, kindAt } from '#dist/shared/values/batch.js'
import { PASSWORD, startMySql, startPostgres } from '../../../lab/databases.js'
import { eventually } from '../../../lab/servers.js'
import { embedded } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'

export const clause = (options) =>
  `WITH (${Object.entries(options)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `'${name}' = '${value}'`)})`

/** `family` is `postgres` or `mysql`. `pick` chooses between a word of MySQL and one of Postgres. */
export async function startCaptured(t, family) {
  const database = await (family === 'mysql' ? startMySql : startPostgres)(t, { capture: true })
  const pick = (ofMysql, ofPostgres) => (family === 'mysql' ? ofMysql : ofPostgres)
  const login = { username: 'lab', password: PASSWORD }
  const server = { hostname: '127.0.0.1', port: database.port, 'database-name': 'lab', ...login }
  const driverLogin = { host: '127.0.0.1', port: database.port, database: 'lab', user: 'lab', password: PASSWORD }
  return Object.assign(database, {
    pick,
    captured: (name, more) => clause({ connector: `${family}-cdc`, ...server, 'table-name': name, ...more }),
    jdbc: (name) => clause({ connector: 'jdbc', url: database.url, ...login, 'table-name': name }),
    /** A connection of the usual driver, for a transaction that stays open. */
    async connect() {
      if (family === 'mysql') {
        const connection = await mysql.createConnection({
          ...driverLogin,
          ssl: { rejectUnauthorized: false },
          multipleStatements: true,
        })
        connection.on('error', () => {})
        return { query: (sql) => connection.query(sql), close: () => connection.destroy() }
      }
      const client = new pg.Client(driverLogin).on('error', () => {})
      await client.connect()
      return { query: (sql) => client.query(sql), close: () => client.end() }
    },
  })
}

const lineOf = (row) => row.map((cell) => cell ?? 'NULL').join('\t')

/** Asserts that `actual` comes to give these lines, in any order. */
async function comesTo(t, actual, lines, message) {
  const wanted = lines.toSorted()
  await eventually(async () => isDeepStrictEqual((await actual()).toSorted(), wanted), 30_000, 10).catch(() => {})
  t.strictSame((await actual()).toSorted(), wanted, message)
}

/**
 * Runs a script that ends with a SELECT. `rows` is its result so far, and `changes` the changelog. `ended` gives the
 * error with which it fails, which a retraction of a row that is not there also is.
 */
export async function follow(t, script, query) {
  const session = await embedded(t)
  await session.sql(script)
  const { changes } = await session.execute(query)
  const result = { rows: [], changes: [], notices: session.notices, close: session.close }
  const read = async () => {
    for await (const batch of changes) {
      batch.rows.forEach((row, i) => {
        result.changes.push(`${KIND_SYMBOLS[kindAt(batch, i)]} ${lineOf(row)}`)
        if (!isRetraction(kindAt(batch, i))) return result.rows.push(row)
        const at = result.rows.findIndex((each) => isDeepStrictEqual(each, row))
        if (at < 0 && !result.allowsStrays) throw new Error(`${lineOf(row)} is retracted, and is not there`)
        if (at >= 0) result.rows.splice(at, 1)
      })
    }
  }
  result.ended = read().catch((error) => (result.error = error))
  result.started = () =>
    eventually(() => result.error || [...session.cluster.coordinator.queries][0]?.job.status === 'running', 30_000, 10)
  const lines = () => (result.error ? [result.error.message] : result.rows.map(lineOf))
  result.is = (expected, message) =>
    comesTo(t, () => (result.error ? Promise.reject(result.error) : lines()), expected, message)
  return result
}

/** The error with which reading a table fails. */
export async function refusal(t, definition) {
  try {
    const query = await follow(t, `CREATE TABLE t ${definition}`, 'SELECT * FROM t')
    await query.started()
    await query.close()
    return query.error
  } catch (error) {
    return error
  }
}

/** A statement `copy` on a store, which writes the captured table `t` into a table without a connector. */
export async function copying(t, columns, captured) {
  const session = await embedded(t, '/', { store: folderWith(t) })
  const keyed = `${columns}, PRIMARY KEY (id) NOT ENFORCED`
  const submit = (options) =>
    session.sql(`SET 'sql.snapshot.mode' = 'off'; DROP TABLE IF EXISTS t; CREATE TABLE t (${keyed}) ${options};
      SET 'client.statement-name' = 'copy'; INSERT INTO copied SELECT * FROM t`)
  await session.sql(`SET 'execution.checkpointing.interval' = '30 ms';
    CREATE TABLE copied (${keyed})`)
  await submit(captured)
  const lines = async () => (await session.run("SET 'sql.snapshot.mode' = 'now'; SELECT * FROM copied")).map(lineOf)
  const { statements } = session
  return {
    ...session,
    submit,
    is: (expected, message) => comesTo(t, lines, expected, message),
    stop: () => statements.stop('copy'),
    resume: () => statements.resume('copy'),
    /** Resumes it if need be, and gives the error with which it ends. */
    failure: () =>
      statements
        .resume('copy')
        .then(() => statements.finished('copy'))
        .catch((error) => error),
  }
}
