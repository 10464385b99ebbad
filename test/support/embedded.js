// An embedded cluster in the test's own process, and one session on it.
import { EmbeddedCluster } from '#dist/library/embedded/embedded-cluster.js'
import { observe } from '#dist/cli/sql-tests/answers.js'
import { parseScript } from '#dist/coordinator/sql/parse-script.js'
import { isRetraction, kindAt } from '#dist/shared/values/batch.js'

/** Makes each statement read what its tables hold now, and end before the next starts. */
export const BOUNDED = "SET 'sql.tables.scan.bounded.mode' = 'latest-offset'; SET 'table.dml-sync' = 'true';"

/** `notices` gathers what the user is told. */
export async function embedded(t, baseDirectory = '/', { interactive = false, ...options } = {}) {
  const notices = []
  const cluster = await EmbeddedCluster.start({ warn: (_, message) => notices.push(message), ...options })
  t.teardown(() => cluster.close())
  const connection = cluster.connect(interactive)
  const execute = (sql) => connection.execute(sql, { baseDirectory, notify: (message) => notices.push(message) })
  const runner = (rowsOf) => async (script) => {
    let rows
    for (const { span } of parseScript(script)) {
      const result = await execute(script.slice(span.start, span.end))
      if (result?.kind === 'rows') rows = await rowsOf(result)
    }
    return rows
  }
  return {
    notices,
    cluster,
    statements: cluster.coordinator.statements,
    execute,
    close: () => cluster.close(),
    /** Runs a script, and gives the final rows of its last query as lines of cells. */
    sql: runner(async (result) => (await observe(result)).rows),
    /** The same, as arrays of values. Those of a streaming query are sorted as text. */
    run: runner(settle),
  }
}

async function settle({ changes, streaming }) {
  const rows = []
  for await (const batch of changes) {
    batch.rows.forEach((row, i) => {
      if (!isRetraction(kindAt(batch, i))) return rows.push(row)
      const at = rows.findIndex((each) => JSON.stringify(each) === JSON.stringify(row))
      if (at < 0) throw new Error(`${JSON.stringify(row)} is retracted, and is not there.`)
      rows.splice(at, 1)
    })
  }
  return streaming ? rows.sort() : rows
}

export const files = (path, format = 'json', more = '') =>
  `WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = '${format}'${more})`

/** A folder that is watched for new files, and so has no end. */
export const watched = (path, more = '') => files(path, 'json', `, 'source.monitor-interval' = '20 ms'${more}`)
