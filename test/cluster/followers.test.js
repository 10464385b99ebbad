// Slow: it kills and rescales a cluster of processes.
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'millrace'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { serverSentEvents } from '../support/events.js'
import { folderWith } from '../support/folders.js'

t.setTimeout(400_000)
const ACCOUNTS = 20
const MOVES = `(SELECT payer AS id, -amount AS amount FROM transfers UNION ALL SELECT payee, amount FROM transfers)`
const SUMMARY = 'SELECT SUM(moves) AS moves, SUM(balance) AS total, SUM(balance * id) AS weighted FROM'
const BALANCES = `SELECT id, SUM(amount) AS balance, COUNT(*) AS moves FROM ${MOVES} GROUP BY id`

const summaryOf = (accounts) => ({
  moves: accounts.reduce((sum, { moves }) => sum + moves, 0),
  total: accounts.reduce((sum, { balance }) => sum + balance, 0),
  weighted: accounts.reduce((sum, { id, balance }) => sum + id * balance, 0),
})

t.test(
  'through faults and rescales, each result is that of a prefix of the transfers, and none goes back',
  async (t) => {
    let client
    t.teardown(() => client.close())
    const cluster = await Cluster.start(t, { store: folderWith(t) })
    const { url } = cluster.coordinator
    client = await connect(url, { bigint: 'number', reconnectTimeout: 60_000, onNotice() {} })
    await client.execute(`SET 'execution.checkpointing.interval' = '100 ms';
    CREATE TABLE random (payer INT, payee INT, amount BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '300',
      'fields.payer.min' = '1', 'fields.payer.max' = '${ACCOUNTS}', 'fields.payee.min' = '1', 'fields.payee.max' = '${ACCOUNTS}',
      'fields.amount.min' = '1', 'fields.amount.max' = '1000');
    CREATE TABLE transfers AS SELECT * FROM random;
    CREATE MATERIALIZED TABLE accounts FRESHNESS = INTERVAL '0.15' SECOND AS ${BALANCES};
    CREATE MATERIALIZED TABLE summary FRESHNESS = INTERVAL '0.07' SECOND AS ${SUMMARY} accounts`)

    let isDone = false
    async function* events() {
      const accounts = new Map()
      for (let headers = {}; !isDone; await sleep(100)) {
        try {
          for await (const { id, data } of serverSentEvents(t, `${url}/api/tables/accounts/changes`, headers)) {
            if (isDone) return
            headers = { 'last-event-id': id }
            if (data.rows) accounts.clear()
            for (const { op, row } of data.changes ?? data.rows.map((row) => ({ op: '+I', row })))
              if (op.startsWith('+')) accounts.set(row.id, row)
              else accounts.delete(row.id)
            yield { rows: [...accounts.values()] }
          }
        } catch {
          // As an EventSource does, it connects again.
        }
      }
    }
    async function* polls() {
      for (; !isDone; await sleep(200)) {
        const rows = await client.rows(`${SUMMARY} accounts`).catch(() => undefined)
        if (rows) yield { rows }
      }
    }
    const followers = {
      'events of the table': events(),
      'a watch of the table': client.watch('SELECT * FROM accounts'),
      'a watch of a query over it': client.watch(`${SUMMARY} accounts`),
      'a watch of a table that is made from it': client.watch('SELECT * FROM summary'),
      'a watch of the transfers': client.watch(BALANCES),
      'queries of the present rows': polls(),
    }
    const seen = Object.fromEntries(Object.keys(followers).map((name) => [name, []]))
    const following = Object.entries(followers).map(async ([name, results]) => {
      for await (const { rows } of results) {
        const summary = rows.length > 0 && 'total' in rows[0] ? rows[0] : summaryOf(rows)
        if (summary.moves > 0 || seen[name].length > 0) seen[name].push(summary)
      }
    })
    const movesSeen = () => Object.values(seen).map((results) => results.at(-1)?.moves ?? 0)
    const allMoveOn = async () => {
      await cluster.settled()
      const newest = Math.max(...movesSeen())
      await Promise.race([eventually(() => Math.min(...movesSeen()) > newest), ...following])
    }

    await allMoveOn()
    for (const fault of [
      () => cluster.removeWorker(cluster.workers[0], 'SIGKILL'),
      () => cluster.scaleTo(3),
      async () => {
        cluster.coordinator.kill('SIGKILL')
        await cluster.coordinator.ended
        await cluster.startCoordinator()
      },
      () => cluster.scaleTo(2),
    ]) {
      await fault()
      await allMoveOn()
    }

    // The first rows of a table without a key are those of its log, in order.
    const prefixes = [{ moves: 0, total: 0, weighted: 0 }]
    for await (const { row } of client.query(
      `SELECT * FROM transfers /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */`,
    )) {
      const { moves, weighted } = prefixes.at(-1)
      prefixes.push({ moves: moves + 2, total: 0, weighted: weighted + row.amount * (row.payee - row.payer) })
    }
    for (const [name, all] of Object.entries(seen)) {
      const results = all.filter(({ moves }) => moves <= prefixes.at(-1).moves)
      t.same(
        results,
        results.map(({ moves }) => prefixes[moves / 2]),
        `${name}: ${results.length} results`,
      )
      t.ok(
        results.length >= 5 && results.every(({ moves }, i) => i === 0 || moves >= results[i - 1].moves),
        'none goes back',
      )
    }
    isDone = true
    await client.close()
    await Promise.all(following)
  },
)
