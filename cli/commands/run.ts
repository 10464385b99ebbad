import type { Job } from '../../coordinator/jobs/job.js'
import type { Connection, Result } from '../../library/connection.js'
import type { EmbeddedOptions } from '../../library/embedded/embedded-cluster.js'
import { type Script, runScript, statementsOf } from '../../library/script.js'
import { whenAborted } from '../../shared/base/abort.js'
import { fromFailure, MillraceError } from '../../shared/base/errors.js'
import { onceEach } from '../../shared/base/once-each.js'
import { printNotice } from '../output/live-area.js'
import { type OutputFormat, printRows } from '../output/printer.js'
import { type CheckedScript, readScript } from '../scripts.js'
import { clientCredentials, type ClientFlags } from '../security.js'
import { stopSignal } from '../signals.js'
import { explainSilence } from '../silence.js'

export interface RunOptions
  extends
    Pick<
      EmbeddedOptions,
      'store' | 'kafka' | 'kafkaConfig' | 'schemaRegistry' | 'workers' | 'parallelism' | 'stateCache'
    >,
    ClientFlags {
  readonly cluster?: string
  readonly execute?: readonly string[]
  readonly output: OutputFormat
  readonly var?: Readonly<Record<string, string>>
  readonly allowDroppedState?: boolean
}

export async function run(files: readonly string[], options: RunOptions): Promise<void> {
  const inline = (text: string): Script => ({ name: '-e', text, baseDirectory: process.cwd() })
  const scripts = [...(await Promise.all(files.map(readScript))), ...(options.execute ?? []).map(inline)]
  if (scripts.length === 0)
    throw new MillraceError('usage', 'There is nothing to run.', { hint: 'Name a file, or give SQL with -e.' })
  if (options.allowDroppedState)
    scripts.unshift(inline("SET 'execution.state-recovery.ignore-unclaimed-state' = 'true'"))
  const checked: CheckedScript[] = []
  for (const script of scripts) checked.push(await prepare(script, options.var ?? {}))
  const stores = new Set([options.cluster ?? options.store ?? [], ...checked.map(({ stores }) => stores)].flat())
  const [store, unused] = stores
  if (unused) printNotice(`note: A run has one store, so the checkpointLocation ${unused} is not used.`)

  // When the reader of the output goes away, as `head` does, that is a request to stop.
  const closedPipe = new AbortController()
  process.stdout.on('error', (error: NodeJS.ErrnoException) => closedPipe.abort(error))
  const signal = AbortSignal.any([stopSignal(), closedPipe.signal])
  const runOn = options.cluster === undefined ? runEmbedded : runRemote
  await runOn(checked, { ...options, store }, signal).catch((error: unknown) => {
    if (!closedPipe.signal.aborted) throw error
  })
}

async function prepare(script: Script, variables: Readonly<Record<string, string>>): Promise<CheckedScript> {
  if (/\.(mlsql|byzer)$/i.test(script.name)) return (await import('../byzer.js')).readByzer(script, variables)
  statementsOf(script, variables)
  return { stores: [], run: (connection, options) => runScript(script, connection, options) }
}

async function runRemote(checked: readonly CheckedScript[], options: RunOptions, signal: AbortSignal): Promise<void> {
  const { RemoteConnection } = await import('../../library/remote/remote-connection.js')
  const { ApiClient } = await import('../../library/remote/api-client.js')
  const connection = await RemoteConnection.open(new ApiClient(options.cluster!, clientCredentials(options)))
  const announce = (name: string): void => printNotice(`statement: ${name}`)
  await runScripts(checked, connection, options, signal, announce).finally(() => connection.close())
}

async function runEmbedded(checked: readonly CheckedScript[], options: RunOptions, stop: AbortSignal): Promise<void> {
  const failed = new AbortController()
  const signal = AbortSignal.any([stop, failed.signal])
  const { EmbeddedCluster } = await import('../../library/embedded/embedded-cluster.js')
  const cluster = await EmbeddedCluster.start({
    ...options,
    warn: (statement, message) => printNotice(`warning: ${statement}: ${message}`),
  })
  const jobs = new Set<Job>()
  const watch = (name: string): void => {
    const { job } = cluster.coordinator.statements.get(name)
    if (!job) return
    jobs.add(job)
    void job.ended.then((status) => {
      if (status === 'failed') failed.abort()
    })
  }
  try {
    const work = runScripts(checked, cluster.connect(), options, signal, watch).then(() =>
      Promise.all([...jobs].map((job) => job.ended)),
    )
    await Promise.race([work, whenAborted(signal)])
    await cluster.close()
    await work
  } finally {
    await cluster.close()
  }
  for (const job of jobs) if (job.status === 'failed') throw fromFailure(job.failures.at(-1)!)
}

async function runScripts(
  checked: readonly CheckedScript[],
  connection: Connection,
  { output, var: variables = {} }: RunOptions,
  signal: AbortSignal,
  onStatement: (name: string) => void,
): Promise<void> {
  const notify = onceEach((message) => printNotice(`note: ${message}`))
  const take = async (result: Result | undefined): Promise<void> => {
    void explainSilence(result)
    if (result?.kind === 'statement') onStatement(result.name)
    if (result?.kind === 'rows') await printRows(result, output)
  }
  for (const script of checked) await script.run(connection, { variables, notify, signal, take })
}
