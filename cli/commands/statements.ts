import { Reply } from '../../coordinator/http/router.js'
import type { JobSummary } from '../../coordinator/http/views/statements.js'
import { ApiClient } from '../../library/remote/api-client.js'
import { LOCAL_CLUSTER } from '../../library/remote/cluster-addresses.js'
import { clusterStatements, type StatementDirectory } from '../../library/remote/statement-directory.js'
import { printable } from '../../shared/base/printable.js'
import { clientCredentials, type ClientFlags } from '../security.js'
import { detailReport, listReport } from '../statements/report.js'

export interface StatementFlags extends ClientFlags {
  readonly cluster?: string
  readonly store?: string
  readonly output: 'table' | 'json'
  readonly status?: string
  readonly from?: number
  readonly resetWatermarks?: boolean
  readonly now?: boolean
}

export async function list(flags: StatementFlags): Promise<void> {
  const all = await (await open(flags)).list()
  const chosen = all.filter(({ status }) => flags.status === undefined || status === flags.status)
  print(flags, chosen, listReport(chosen))
}

export async function show(name: string, flags: StatementFlags): Promise<void> {
  const detail = await (await open(flags)).show(name)
  print(flags, [detail], detailReport(detail))
}

export async function stop(name: string, flags: StatementFlags): Promise<void> {
  printStatus(flags, await (await open(flags)).stop(name, flags.now))
}

export async function resume(name: string, flags: StatementFlags): Promise<void> {
  const { from, resetWatermarks } = flags
  printStatus(flags, await (await open(flags)).resume(name, { from, resetWatermarks }))
}

export async function cancelRebuild(name: string, flags: StatementFlags): Promise<void> {
  printStatus(flags, await (await open(flags)).cancelRebuild(name))
}

export async function savepoint(name: string, flags: StatementFlags): Promise<void> {
  const location = await (await open(flags)).savepoint(name)
  print(flags, [{ name, location }], [location])
}

export async function remove(name: string, flags: StatementFlags): Promise<void> {
  await (await open(flags)).delete(name)
  print(flags, [{ name, status: 'deleted' }], [`${printable(name)}: deleted`])
}

async function open({ cluster, store, ...flags }: StatementFlags): Promise<StatementDirectory> {
  if (cluster !== undefined || store === undefined)
    return clusterStatements(new ApiClient(cluster ?? LOCAL_CLUSTER, clientCredentials(flags)))
  return (await import('../statements/stored.js')).storedStatements(store)
}

function printStatus(flags: StatementFlags, summary: JobSummary): void {
  print(flags, [summary], [printable(`${summary.name}: ${summary.status}`)])
}

/** JSON has one statement a line. */
function print({ output }: StatementFlags, items: readonly object[], report: readonly string[]): void {
  const lines = output === 'json' ? items.map((item) => Reply.of(item).json) : report
  process.stdout.write(lines.map((line) => `${line}\n`).join(''))
}
