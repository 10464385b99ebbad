// A healthy statement, and others beside it that misbehave.
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { eventually } from '../lab/servers.js'
import { watched } from '../support/embedded.js'
import { folderWith, jsonLines } from '../support/folders.js'

export const FUNCTIONS = `import { asyncFunction, scalarFunction, tableFunction } from 'millrace'
  const of = (evaluate) => ({ parameters: ['STRING'], returns: 'STRING', evaluate })
  const busy = (millis) => { for (const end = performance.now() + millis; performance.now() < end; ); }
  export const slow = scalarFunction(of((text) => (busy(8), text)))
  export const patient = asyncFunction(of((text) => new Promise((resolve) => setTimeout(resolve, 250, text))))
  export const spin = scalarFunction(of(() => busy(Infinity)))
  export const spin_later = asyncFunction(of(async () => { await new Promise((resolve) => setTimeout(resolve, 5)); for (;;) await null }))
  export const forget = asyncFunction(of(async (text) => (new Promise((_, reject) => setTimeout(reject, 20, new Error('webhook down'))), text)))
  export const throw_later = scalarFunction(of((text) => (setTimeout(() => { throw new Error('bad timer') }), text)))
  const megabytes = (count) => Array.from({ length: 16 * count }, () => new Array(8192).fill(0.5))
  export const churn = scalarFunction(of((text) => (megabytes(12), text)))
  export const quit = scalarFunction(of(() => process.exit(3)))
  export const flood = tableFunction({ parameters: ['STRING'], returns: { t: 'STRING' }, *evaluate(text) { for (let i = 0; i < 1e7; i++) yield { t: text.repeat(500).toUpperCase() } } })
  export const hoard = scalarFunction(of(() => { for (const all = []; ; ) all.push(megabytes(1)) }))`

/** A module that puts a process's clock forward. */
export const A_YEAR_AHEAD = 'const { now } = Date; Date.now = () => now() + 365 * 86_400_000'

/** Puts a file in the place of a worker's own folder, which stops even root from writing there. Gives that folder. */
export function breakDisk(dataDirectory) {
  const own = join(dataDirectory, readdirSync(dataDirectory)[0])
  // The worker may make the folder again in between.
  return eventually(() => {
    rmSync(own, { recursive: true, force: true })
    writeFileSync(own, '')
    return own
  })
}

export const HEALTHY = `SET 'execution.checkpointing.interval' = '200 ms';
  CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '200', 'fields.n.min' = '1', 'fields.n.max' = '50');
  CREATE TABLE healthy WITH ('connector' = 'blackhole') AS SELECT n, COUNT(*) FROM ticks GROUP BY n`

/** `server` has the `run` and `get` of a Cluster. */
export function neighbours(server, folder) {
  const detail = (name) => server.get(`statements/${name}`)
  return {
    detail,
    /** Starts a statement over the table `input`, and then gives that table two files of rows, one for each worker. */
    async start(name, query, texts, settings = '') {
      const path = join(folder, name)
      mkdirSync(path)
      const used = [...FUNCTIONS.matchAll(/export const (\w+)/g)]
        .map(([, each]) => each)
        .filter((each) => query.includes(`${each}(`))
      const functions = used.map(
        (each) => `CREATE TEMPORARY FUNCTION ${each} AS '${folder}/functions.js' LANGUAGE JAVASCRIPT;`,
      )
      await server.run(`${functions.join('')} ${settings}
        CREATE TEMPORARY TABLE input (s STRING) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'json', 'source.monitor-interval' = '50 ms');
        CREATE TABLE ${name} WITH ('connector' = 'blackhole') AS ${query}`)
      for (const [i, part] of [texts.slice(0, texts.length / 2), texts.slice(texts.length / 2)].entries()) {
        writeFileSync(join(path, '.part'), jsonLines(part.map((s) => ({ s }))))
        renameSync(join(path, '.part'), join(path, `${i}.json`))
      }
    },
    failed: (name) => eventually(async () => (await detail(name)).status === 'failed' && detail(name)),
    /** Waits until the healthy statement takes another checkpoint, and gives how often it has restarted. */
    async healthyRestarts() {
      const epochOf = ({ checkpoints }) => checkpoints.at(-1)?.epoch ?? 0
      const before = epochOf(await detail('healthy'))
      return (
        await eventually(async () => {
          const now = await detail('healthy')
          return now.status === 'running' && epochOf(now) > before + 1 && now
        })
      ).restarts
    },
  }
}

export const rowsInto = ({ nodes }) => nodes.at(-1).tasks.reduce((sum, { rowsIn }) => sum + rowsIn[0], 0)

/** A table that a test can add rows to, as files in a watched folder. `options` is its WITH clause. */
export function feedable(t) {
  const path = folderWith(t)
  let files = 0
  return {
    path,
    options: watched(path),
    add(rows) {
      files++
      writeFileSync(join(path, '.part'), jsonLines(rows))
      renameSync(join(path, '.part'), join(path, `${files}.json`))
    },
  }
}

export const OFTEN = "SET 'execution.checkpointing.interval' = '100 ms';"

/** Waits until a statement's details pass the check, and gives them. It stops waiting for one that has failed. */
export async function detailWhen(server, name, check) {
  const detail = await eventually(async () => {
    const now = await server.get(`statements/${name}`)
    return (check(now) || now.status === 'failed') && now
  })
  if (!check(detail)) throw new Error(`${name} has failed: ${detail.statusDetail}`)
  return detail
}

/** Waits until a statement fails, and gives the failure. */
export async function failureOf(server, name) {
  return (await detailWhen(server, name, ({ status }) => status === 'failed')).failures.at(-1)
}

/** The SQL with which a hint says to skip refused rows. */
export const alterIn = ({ hint }) => /ALTER TABLE .*?\)/.exec(hint)[0]
