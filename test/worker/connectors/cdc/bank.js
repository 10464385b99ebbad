// A bank whose transactions keep its money constant, and a run in which Millrace and the database crash while they go on.
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { eventually } from '../../../lab/servers.js'
import { folderWith } from '../../../support/folders.js'
import { launch } from '../../../support/millrace.js'

const BRANCHES = 20
const OPENING_BALANCE = 100

const BY_BRANCH = `SELECT name, COUNT(*) AS accounts, SUM(balance) AS balance, MAX(id) AS newest, SUM(CHAR_LENGTH(notes)) AS letters
  FROM accounts JOIN branches ON branch = code GROUP BY name`

function seeded(seed) {
  return (below) => {
    seed = (Math.imul(seed, 1103515245) + 12345) >>> 0
    return Math.floor((seed / 2 ** 32) * below)
  }
}

async function createBank({ sql, pick }, accounts) {
  const numbers = (count) =>
    pick(
      `(WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < ${count}) SELECT n FROM s) AS s`,
      `generate_series(1, ${count}) AS n`,
    )
  const record = (event) => `CREATE TRIGGER on_${event} AFTER ${event} ON total FOR EACH ROW`
  await sql(`${pick('SET cte_max_recursion_depth = 1000000;', '')}
    CREATE TABLE branches (code INT PRIMARY KEY, name VARCHAR(20), vault BIGINT);
    CREATE TABLE accounts (id BIGINT PRIMARY KEY, branch INT, balance BIGINT, notes TEXT);
    ${pick('', 'ALTER TABLE accounts ALTER notes SET STORAGE EXTERNAL;')}
    INSERT INTO branches SELECT n, CONCAT('b', n % 7), 0 FROM ${numbers(BRANCHES)};
    INSERT INTO accounts SELECT n, 1 + n % ${BRANCHES}, ${OPENING_BALANCE}, REPEAT('x', CASE WHEN n % 10 = 0 THEN 3000 ELSE 3 END)
      FROM ${numbers(accounts)};
    CREATE TABLE by_branch (name VARCHAR(20) PRIMARY KEY, accounts BIGINT, balance BIGINT, newest BIGINT, letters BIGINT);
    CREATE TABLE total (id INT PRIMARY KEY, money BIGINT, holders BIGINT);
    CREATE TABLE totals_seen (money BIGINT);
    ${pick(
      ['INSERT', 'UPDATE'].map((event) => `${record(event)} INSERT INTO totals_seen VALUES (NEW.money);`).join(''),
      `CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO totals_seen VALUES (NEW.money); RETURN NULL; END';
      ${['INSERT', 'UPDATE'].map((event) => `${record(event)} EXECUTE FUNCTION note();`).join('')}`,
    )}`)
}

/** The statements of one transaction. Each holds its total whether or not the account exists. */
function transaction(random, accounts) {
  const [id, free] = [1 + random(accounts), 1 + random(2 * accounts)]
  const [code, amount] = [1 + random(BRANCHES), 1 + random(50)]
  const ofAccount = (value) => `COALESCE((SELECT ${value} FROM accounts WHERE id = ${id}), 0)`
  const toVault = (value) => `UPDATE branches SET vault = vault + ${value} WHERE code = ${code}`
  const kinds = [
    [`UPDATE accounts SET balance = balance - ${amount} WHERE id = ${id}`, toVault(ofAccount(amount))],
    [toVault(ofAccount('balance')), `DELETE FROM accounts WHERE id = ${id}`],
    [`INSERT INTO accounts VALUES (${free}, ${code}, ${amount}, REPEAT('y', ${60 * amount}))`, toVault(-amount)],
    [`UPDATE accounts SET id = ${free} WHERE id = ${id}`],
    [`UPDATE accounts SET branch = ${code} WHERE id BETWEEN ${id} AND ${id + amount}`],
    [`UPDATE accounts SET notes = REPEAT('z', ${100 * amount}) WHERE id = ${id}`],
    [`UPDATE branches SET name = 'b${random(9)}' WHERE code = ${code}`],
  ]
  const rare = random(100) === 0
  return kinds[random(kinds.length - (rare ? 0 : 1))]
}

/** Writes until it is told to stop. A clash of keys or a lost connection rolls a transaction back. */
function startWriter(database, random, accounts) {
  const writer = { commits: 0, isStopped: false }
  const write = async () => {
    while (!writer.isStopped) {
      const connection = await eventually(() => database.connect())
      try {
        for (; !writer.isStopped; await sleep(2)) {
          const statements = ['BEGIN', ...transaction(random, accounts), random(10) === 0 ? 'ROLLBACK' : 'COMMIT']
          const done = await connection.query(statements.join(';')).catch(() => undefined)
          if (done) writer.commits++
          else await connection.query('ROLLBACK')
        }
      } catch {
        await sleep(50)
      }
      await connection.close()
    }
  }
  const ended = write()
  writer.stop = () => ((writer.isStopped = true), ended)
  return writer
}

export async function testCrashes(t, database, { accounts, kills, chunk, seed = 1, workers = () => 1 }) {
  const { sql, captured, jdbc } = database
  const random = seeded(seed)
  await createBank(database, accounts)
  const chunks = { 'scan.incremental.snapshot.chunk.size': chunk }
  const folder = folderWith(t, {
    'bank.sql': `SET 'pipeline.name' = 'bank'; SET 'execution.checkpointing.interval' = '50 ms';
      CREATE TABLE accounts ${captured('accounts', chunks)}; CREATE TABLE branches ${captured('branches')};
      CREATE TABLE by_branch ${jdbc('by_branch')}; CREATE TABLE total ${jdbc('total')};
      EXECUTE STATEMENT SET BEGIN
        INSERT INTO by_branch ${BY_BRANCH};
        INSERT INTO total SELECT 1, SUM(money), COUNT(*)
          FROM (SELECT balance AS money FROM accounts UNION ALL SELECT vault FROM branches);
      END;`,
  })
  const writer = startWriter(database, seeded(seed + 1), accounts)
  t.teardown(writer.stop)
  const store = join(folder, 'store')
  const seen = async () => Number(await sql('SELECT COUNT(*) FROM totals_seen'))

  /** Resolves when it has taken a few checkpoints. */
  const start = async (round) => {
    const from = latestEpoch(store)
    const child = launch(t, ['run', join(folder, 'bank.sql'), '--store', store, '--workers', `${workers(round)}`])
    await eventually(() => child.exitCode !== null || latestEpoch(store) >= from + 3, 90_000, 5)
    if (child.exitCode !== null) throw new Error(child.err)
    return child
  }
  let killsInCopy = 0
  for (let round = 0; round < kills; round++) {
    const child = await start(round)
    if (round >= kills / 2) await eventually(seen, 240_000)
    await sleep(random(300))
    child.kill('SIGKILL')
    await child.ended
    if ((await seen()) === 0) killsInCopy++
  }
  const child = await start(kills)
  await database.restart()
  const [seenBefore, commitsBefore] = [await seen(), writer.commits]
  await eventually(
    async () => child.exitCode !== null || (writer.commits > commitsBefore + 100 && (await seen()) > seenBefore + 2),
  )
  await writer.stop()

  const expected = await sql(`${BY_BRANCH} ORDER BY name`)
  const actual = () => sql('SELECT * FROM by_branch ORDER BY name')
  await eventually(async () => child.exitCode !== null || isDeepStrictEqual(await actual(), expected)).catch(() => {})
  t.equal(child.exitCode, null, child.err)
  t.strictSame(await actual(), expected, "the join and the aggregate are the database's own")
  t.strictSame(
    await sql('SELECT DISTINCT money FROM totals_seen'),
    [`${accounts * OPENING_BALANCE}`],
    'the total never varied',
  )
  t.comment(
    `${writer.commits} transactions, ${await seen()} totals, ${killsInCopy} of ${kills} kills during the first copy`,
  )
  child.kill('SIGKILL')
}

function latestEpoch(store) {
  const names = existsSync(join(store, 'state')) ? readdirSync(join(store, 'state')) : []
  const folders = names.map((name) => join(store, 'state', name, 'checkpoints')).filter(existsSync)
  return Math.max(0, ...folders.flatMap((folder) => readdirSync(folder).map((name) => Number(name) || 0)))
}
