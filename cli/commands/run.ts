import type { Connection, Result } from '../../library/connection.js'
import type { EmbeddedOptions } from '../../library/embedded/embedded-cluster.js'
import type { Script } from '../../library/script.js'
import { whenAborted } from '../../shared/base/abort.js'
import { MillraceError } from '../../shared/base/errors.js'
import { onceEach } from '../../shared/base/once-each.js'
import { printNotice } from '../output/live-area.js'
import { type OutputFormat, printRows } from '../output/printer.js'
import { type CheckedScript, checkScript, readScript } from '../scripts.js'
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
  readonly rebuild?: boolean
  readonly dryRun?: boolean
}

export async function run(files: readonly string[], options: RunOptions): Promise<void> {
  const inline = (text: string): Script => ({ name: '-e', text, baseDirectory: process.cwd() })
  const scripts = [...(await Promise.all(files.map(readScript))), ...(options.execute ?? []).map(inline)]
  if (scripts.length === 0)
    throw new MillraceError('usage', 'There is nothing to run.', { hint: 'Name a file, or give SQL with -e.' })
  if (options.allowDroppedState)
    scripts.unshift(inline("SET 'execution.state-recovery.ignore-unclaimed-state' = 'true'"))
  if (options.rebuild) scripts.unshift(inline("SET 'millrace.rebuild' = 'true'"))
  const checked: CheckedScript[] = []
  for (const script of scripts)
    checked.push(await checkScript(script, options.var ?? {}, options.cluster !== undefined))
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

/** A server that does not know the setting only says so, and would then run the scripts in earnest. */
async function beginDryRun(connection: Connection): Promise<void> {
  const notices: string[] = []
  const notify = (message: string): void => void notices.push(message)
  await connection.execute("SET 'millrace.dry-run' = 'true'", { baseDirectory: process.cwd(), notify })
  if (notices.length === 0) return
  throw new MillraceError('unsupported', 'The cluster cannot make a dry run.', { hint: 'Upgrade it first.' })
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
    isDryRun: options.dryRun,
    warn: (statement, message) => printNotice(`warning: ${statement}: ${message}`),
  })
  const endings: Promise<void>[] = []
  const watch = (name: string): void => {
    endings.push(cluster.coordinator.statements.finished(name).catch((error: unknown) => failed.abort(error)))
  }
  try {
    const work = runScripts(checked, cluster.connect(), options, signal, watch).then(() => Promise.all(endings))
    await Promise.race([work, whenAborted(signal)])
    await cluster.close()
    await work
  } finally {
    await cluster.close()
  }
  failed.signal.throwIfAborted()
}

async function runScripts(
  checked: readonly CheckedScript[],
  connection: Connection,
  { output, var: variables = {}, dryRun }: RunOptions,
  signal: AbortSignal,
  onStatement: (name: string) => void,
): Promise<void> {
  const notify = onceEach((message) => printNotice(`note: ${message}`))
  const take = async (result: Result | undefined): Promise<void> => {
    void explainSilence(result)
    if (result?.kind === 'statement') onStatement(result.name)
    if (result?.kind === 'rows') await printRows(result, output)
  }
  if (dryRun) await beginDryRun(connection)
  const ordered = output === 'table' && process.stdout.isTTY
  for (const script of checked) await script.run(connection, { variables, ordered, notify, signal, take })
  if (dryRun) notify('That was a dry run, so nothing was changed.')
}
